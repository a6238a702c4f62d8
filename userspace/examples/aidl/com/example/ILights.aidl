package com.example;

import com.example.Light;

interface ILights {
    const int UNKNOWN_LIGHT = 1;

    List<Light> getLights();
    void setLevel(String name, int level);
}
