// SPDX-License-Identifier: GPL-2.0
// Linked with Android's libbinder_ndk_unit_test. Where that speaks through libbinder's C++, it has
// a connection of its own beside our library's.
#include <android/binder_ibinder_jni.h>
#include <android/binder_libbinder.h>
#include <binder/IServiceManager.h>
#include <binder/ProcessState.h>
#include <gtest/gtest.h>

using namespace android;

// That connection hears the results of shell commands. Its pool starts after the test has forked.
struct SecondPool : testing::Environment {
	void SetUp() override { ProcessState::self()->startThreadPool(); }
};

static testing::Environment *const pool = testing::AddGlobalTestEnvironment(new SecondPool);

// Only the cases that are left out call these.
jobject AIBinder_toJavaBinder(JNIEnv *, AIBinder *) { abort(); }
AIBinder *AIBinder_fromJavaBinder(JNIEnv *, jobject) { abort(); }
sp<IBinder> AIBinder_toPlatformBinder(AIBinder *) { abort(); }
AIBinder *AIBinder_fromPlatformBinder(const sp<IBinder> &) { abort(); }
Parcel *AParcel_viewPlatformParcel(AParcel *) { abort(); }

// One case of our own, here because the NDK cannot send a shell command.
TEST(Ours, AnOrdinaryUserMayRunNoShellCommand)
{
	sp<IBinder> service = defaultServiceManager()->waitForService(String16("BinderNdkUnitTest"));
	Vector<String16> words;

	ASSERT_EQ(0, seteuid(1234));
	EXPECT_EQ(PERMISSION_DENIED, IBinder::shellCommand(service, 0, 1, 2, words, nullptr, nullptr));
	ASSERT_EQ(0, seteuid(0));
	EXPECT_EQ(OK, IBinder::shellCommand(service, 0, 1, 2, words, nullptr, nullptr));
}
