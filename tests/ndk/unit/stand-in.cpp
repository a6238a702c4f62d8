// SPDX-License-Identifier: GPL-2.0
// Publishes an empty object of Android's libbinder, under the name of a service that every Android has.
#include <binder/IPCThreadState.h>
#include <binder/IServiceManager.h>

using namespace android;

int main()
{
	if (defaultServiceManager()->addService(String16("SurfaceFlinger"), sp<BBinder>::make()) == OK)
		IPCThreadState::self()->joinThreadPool();
	return 1;
}
