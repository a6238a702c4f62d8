package demo;

parcelable Intent;
