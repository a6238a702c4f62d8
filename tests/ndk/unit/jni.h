// SPDX-License-Identifier: GPL-2.0
// Enough of Java's header for Android's test to compile.
typedef struct JNIEnv JNIEnv;
typedef struct Object *jobject;
