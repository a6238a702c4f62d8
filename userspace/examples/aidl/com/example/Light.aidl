package com.example;

parcelable Light {
    String name;
    int level = 50;
}
