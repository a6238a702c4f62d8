// SPDX-License-Identifier: GPL-2.0
// Where Android's library crashes or guesses. The suite runs the cases named ours_* on ours alone.

CASE(ours_answers_a_null_parcel_or_result)
{
	int32_t number;

	for (binder_status_t status : {
		     AParcel_writeInt32(nullptr, 1), AParcel_readInt32(nullptr, &number), AParcel_readInt32(of_words({ 1 }), nullptr),
		     AParcel_readString(of_words({ -1 }), nullptr, nullptr), AParcel_writeStatusHeader(of_words({}), nullptr),
		     AParcel_appendFrom(of_words({ 1 }), nullptr, 0, 4), AParcel_reset(nullptr), ABinderProcess_setupPolling(nullptr) })
		EXPECT(status == STATUS_UNEXPECTED_NULL);
	EXPECT(aborts([] { AStatus_isOk(nullptr); }) && ABinderProcess_handlePolledCommands() == STATUS_INVALID_OPERATION);
}

CASE(ours_refuses_what_is_not_utf8_and_marks_lone_surrogates)
{
	AParcel *parcel = AParcel_create();
	char text[8];

	EXPECT(AParcel_writeString(parcel, "a\xff", 2) == STATUS_BAD_VALUE && !AParcel_getDataSize(parcel));
	EXPECT(!AParcel_readString(of_words({ 1, 0xd800 }), text, lend) && !strcmp(text, "\ufffd"));
}

CASE(ours_lets_go_of_an_object_that_is_overwritten)
{
	AParcel *parcel = of_words({ 1 });
	AIBinder *local = object();

	EXPECT(!AParcel_writeStrongBinder(parcel, local));
	AIBinder_decStrong(local);
	EXPECT(!destroyed && !AParcel_writeInt32(rewound(parcel), 7) && destroyed == 1);
	EXPECT(!AParcel_appendFrom(parcel, parcel, 0, 4) && next_number(rewound(parcel)) == 7 && next_number(parcel) == 7);
	EXPECT(!AParcel_setDataPosition(parcel, INT32_MAX) && AParcel_writeInt32(parcel, 1) == STATUS_NO_MEMORY);
}

CASE(ours_fails_without_a_device_and_after_fork)
{
	int fd, status;

	setenv("BINDER_DEVICE", "/dev/absent", true);
	EXPECT(ABinderProcess_setupPolling(&fd) == STATUS_NO_INIT && !AServiceManager_checkService("manager"));
	EXPECT(AServiceManager_addService(object(), "absent") == EX_TRANSACTION_FAILED);
	unsetenv("BINDER_DEVICE");
	AIBinder *manager = AServiceManager_checkService("manager");
	EXPECT(!AIBinder_ping(manager));
	EXPECT(waitpid(spawn([&] { EXPECT(AIBinder_ping(manager) == STATUS_INVALID_OPERATION); }), &status, 0) > 0 && !status);
}

// As Android 15 does. Its 14 keeps them until the recipient is deleted.
CASE(ours_ends_the_links_of_an_object_that_is_let_go)
{
	AIBinder_DeathRecipient *recipient = AIBinder_DeathRecipient_new([](void *) { abort(); });
	int unlinked = 0;

	serve([] { return object(); });
	AIBinder_DeathRecipient_setOnUnlinked(recipient, [](void *count) { ++*(int *)count; });
	for (int links = 0; links < 100; links++) {
		AIBinder *remote = find();

		EXPECT(!AIBinder_linkToDeath(remote, recipient, &unlinked) && unlinked == links);
		AIBinder_decStrong(remote);
	}
	EXPECT(unlinked == 100);
	AIBinder_DeathRecipient_delete(recipient);
	EXPECT(unlinked == 100);
}

// The suite starts this before Android 10's manager.
CASE(android_10_is_awaited_and_lacks_what_came_later)
{
	EXPECT(!AServiceManager_addService(object(), "early") && AServiceManager_checkService("early"));
	EXPECT(!AServiceManager_isDeclared("early") && !AServiceManager_isUpdatableViaApex("early"));
	EXPECT(AServiceManager_registerLazyService(object(), "lazy") == STATUS_UNKNOWN_ERROR && !AServiceManager_checkService("lazy"));
}
