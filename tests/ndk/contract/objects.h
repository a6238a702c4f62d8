// SPDX-License-Identifier: GPL-2.0
// Objects, calls and statuses.

CASE(null_objects_get_their_answers)
{
	AIBinder *local = object(), *found = local;
	AParcel *parcel = nullptr;

	EXPECT(!AIBinder_new(nullptr, nullptr) && !AIBinder_Class_define("x", nullptr, nullptr, nullptr));
	EXPECT(!AIBinder_isRemote(nullptr) && !AIBinder_isAlive(nullptr) && AIBinder_debugGetRefCount(nullptr) == -1);
	EXPECT(!AIBinder_getClass(nullptr) && !AIBinder_getUserData(nullptr) && !AIBinder_DeathRecipient_new(nullptr));
	EXPECT(!AIBinder_associateClass(nullptr, usual_class) && !AIBinder_associateClass(local, nullptr));
	EXPECT(!AIBinder_Weak_new(nullptr) && !AIBinder_Weak_clone(nullptr) && !AIBinder_Weak_promote(nullptr));
	EXPECT(!AServiceManager_checkService(nullptr) && !AServiceManager_getService(nullptr));
	EXPECT(!AServiceManager_waitForService(nullptr) && !AServiceManager_isDeclared(nullptr));
	EXPECT(AServiceManager_addService(local, nullptr) == EX_ILLEGAL_ARGUMENT);
	for (binder_status_t status : {
		     AIBinder_ping(nullptr), AIBinder_dump(nullptr, 1, nullptr, 0), AIBinder_linkToDeath(local, nullptr, nullptr),
		     AIBinder_unlinkToDeath(local, nullptr, nullptr), AIBinder_prepareTransaction(nullptr, &parcel),
		     AIBinder_prepareTransaction(local, nullptr), AIBinder_transact(local, 1, nullptr, &parcel, 0),
		     AIBinder_transact(local, 1, &parcel, &parcel, 0), AIBinder_setExtension(local, nullptr),
		     AIBinder_getExtension(local, nullptr), AIBinder_getExtension(nullptr, &found),
		     AServiceManager_registerLazyService(nullptr, "x") })
		EXPECT(status == STATUS_UNEXPECTED_NULL);
	EXPECT(!found);
	AIBinder_incStrong(nullptr);
	AIBinder_decStrong(nullptr);
	AIBinder_Weak_delete(nullptr);
	AIBinder_DeathRecipient_setOnUnlinked(nullptr, nullptr);
	AIBinder_DeathRecipient_delete(nullptr);
	AParcel_delete(nullptr);
	AStatus_delete(nullptr);
	AStatus_deleteDescription(nullptr);
}

CASE(a_call_that_is_refused_still_takes_its_parcel)
{
	AIBinder *local = object();
	auto try_call = [&](AIBinder *target, transaction_code_t code, binder_flags_t flags) {
		AParcel *data, *reply;

		EXPECT(!AIBinder_prepareTransaction(local, &data));
		binder_status_t status = AIBinder_transact(target, code, &data, &reply, flags);
		EXPECT(!data);
		return status;
	};

	EXPECT(try_call(local, 0, 0) == STATUS_UNKNOWN_TRANSACTION);
	EXPECT(try_call(local, LAST_CALL_TRANSACTION + 1, 0) == STATUS_UNKNOWN_TRANSACTION);
	EXPECT(try_call(local, 1, 2) == STATUS_BAD_VALUE && try_call(object(), 1, 0) == STATUS_BAD_VALUE);
	EXPECT(try_call(nullptr, 1, 0) == STATUS_UNEXPECTED_NULL && !try_call(local, LAST_CALL_TRANSACTION, 0));
}

CASE(a_service_status_arrives_if_it_is_a_known_one)
{
	Answer given = [](const AParcel *data, AParcel *) { return next_number(data); };

	serve([&] { return object(given); });
	for (AIBinder *target : { find(), object(given) }) {
		EXPECT(call(target, 0, STATUS_BAD_INDEX) == STATUS_BAD_INDEX && !last_reply);
		EXPECT(call(target, 0, 12345) == STATUS_UNKNOWN_ERROR && !call(target, FLAG_CLEAR_BUF));
		EXPECT(!call(target, FLAG_ONEWAY) && !AParcel_getDataSize(last_reply));
	}
}

CASE(a_call_needs_a_class_and_the_right_token)
{
	AIBinder_Class *bare = new_class("test.IAnswer");
	Answer position = [](const AParcel *data, AParcel *reply) { return AParcel_writeInt32(reply, AParcel_getDataPosition(data)); };
	AParcel *data;

	AIBinder_Class_disableInterfaceTokenHeader(bare);
	serve([&] { return object(position); });
	serve([&] { return object(position); }, "-strict");
	serve([&] { return object(position, bare); }, "-bare");
	AIBinder *remote = AServiceManager_waitForService(own_name().c_str());
	EXPECT(!AIBinder_getClass(remote) && AIBinder_prepareTransaction(remote, &data) == STATUS_INVALID_OPERATION);
	EXPECT(!AIBinder_associateClass(remote, new_class("test.IOther")) && AIBinder_associateClass(remote, usual_class));
	EXPECT(AIBinder_associateClass(remote, bare) && AIBinder_getClass(remote) == usual_class && !AIBinder_getUserData(remote));
	EXPECT(ask(remote) == 44 && ask(find("-bare", bare)) == 0 && call(find("-strict", bare)) == STATUS_BAD_TYPE);
}

CASE(an_object_ends_with_its_last_reference)
{
	AIBinder *first = object(), *second = object();
	AIBinder_Weak *weak = AIBinder_Weak_new(first), *copy = AIBinder_Weak_clone(weak), *other = AIBinder_Weak_new(second);
	const bool is_less = AIBinder_Weak_lt(weak, other);
	AParcel *parcel = AParcel_create();

	EXPECT(AIBinder_lt(first, second) != AIBinder_lt(second, first) && !AIBinder_lt(first, first));
	EXPECT(AIBinder_lt(nullptr, first) && AIBinder_Weak_lt(nullptr, weak) && !AIBinder_Weak_lt(weak, copy));
	AIBinder_incStrong(first);
	EXPECT(AIBinder_debugGetRefCount(first) == 2 && !AParcel_writeStrongBinder(parcel, first));
	AIBinder_decStrong(first);
	AIBinder_decStrong(first);
	EXPECT(!destroyed && AIBinder_Weak_promote(copy) == first);
	AIBinder_decStrong(first);
	AParcel_delete(parcel);
	EXPECT(destroyed == 1 && !AIBinder_Weak_promote(weak) && AIBinder_Weak_lt(other, copy) != is_less);
}

CASE(a_dump_gets_its_words_and_gives_its_status)
{
	AIBinder_Class *type = new_class("test.IDump");
	const char *words[] = { "a", "é" };
	int ends[2];

	AIBinder_Class_setOnDump(type, [](AIBinder *, int fd, const char **words, uint32_t count) -> binder_status_t {
		return count == 2 && dprintf(fd, "%s+%s", words[0], words[1]) > 0 ? STATUS_OK : STATUS_BAD_INDEX;
	});
	serve([&] { return AIBinder_new(type, nullptr); });
	EXPECT(!pipe(ends));
	for (AIBinder *target : { find("", type), AIBinder_new(type, nullptr) }) {
		char text[8] = {};

		EXPECT(!AIBinder_dump(target, ends[1], words, 2) && read(ends[0], text, 7) > 0 && !strcmp(text, "a+é"));
		EXPECT(AIBinder_dump(target, ends[1], nullptr, 0) == STATUS_BAD_INDEX);
	}
}

CASE(only_a_local_object_takes_an_extension)
{
	serve([] { return object(); });
	AIBinder *local = object(), *remote = find(), *found;

	EXPECT(AIBinder_setExtension(remote, local) == STATUS_INVALID_OPERATION);
	EXPECT(!AIBinder_getExtension(local, &found) && !found);
	EXPECT(!AIBinder_setExtension(local, remote) && !AIBinder_getExtension(local, &found) && found == remote);
}

CASE(a_partition_calls_only_what_is_marked_for_it)
{
	static const struct {
		void (*mark)(AIBinder *), (*then)(AIBinder *);
		bool for_system, for_vendor;
	} marks[] = {
		{ AIBinder_markSystemStability, AIBinder_markSystemStability, true, false },
		{ AIBinder_markVendorStability, AIBinder_markVendorStability, false, true },
		{ AIBinder_markVintfStability, AIBinder_markVintfStability, true, true },
		{ AIBinder_markVintfStability, AIBinder_forceDowngradeToSystemStability, true, false },
		{ AIBinder_markVintfStability, AIBinder_forceDowngradeToVendorStability, false, true },
	};
	Answer marked = [](const AParcel *data, AParcel *reply) {
		const auto &way = marks[next_number(data)];
		AIBinder *made = object();

		way.mark(made);
		way.then(made);
		return AParcel_writeStrongBinder(reply, made);
	};

	serve([&] { return object(marked); });
	for (const auto &way : marks) {
		AIBinder *made;

		EXPECT(!call(find(), 0, &way - marks) && !AParcel_readStrongBinder(last_reply, &made));
		EXPECT(AIBinder_associateClass(made, usual_class) && call(made) == (way.for_system ? 0 : STATUS_BAD_TYPE));
		EXPECT(call(made, FLAG_PRIVATE_VENDOR) == (way.for_vendor ? 0 : STATUS_BAD_TYPE));
	}
}

CASE(misuse_that_has_no_status_ends_the_process)
{
	EXPECT(!aborts([] { AIBinder_setMinSchedulerPolicy(object(), SCHED_RR, 99); }));
	EXPECT(aborts([] { AIBinder_setMinSchedulerPolicy(object(), SCHED_RR, 100); }));
	EXPECT(aborts([] { AIBinder_setMinSchedulerPolicy(object(), SCHED_IDLE, 0); }));
	EXPECT(aborts([] { AIBinder_Class_setOnDump(nullptr, nullptr); }));
	EXPECT(aborts([] {
		AIBinder *sent = object();

		AParcel_writeStrongBinder(AParcel_create(), sent);
		AIBinder_setRequestingSid(sent, true);
	}));
	for (auto then : { AIBinder_markVintfStability, AIBinder_markSystemStability, AIBinder_forceDowngradeToSystemStability })
		EXPECT(aborts([&] {
			AIBinder *marked = object();

			AIBinder_markVendorStability(marked);
			then(marked);
		}));
	EXPECT(aborts([] {
		ABinderProcess_startThreadPool();
		ABinderProcess_setThreadPoolMaxThreadCount(14);
	}));
}

CASE(a_status_keeps_what_it_was_made_of)
{
	auto is = [](AStatus *status, binder_exception_t exception, int32_t code, binder_status_t failure, const char *message) {
		return AStatus_getExceptionCode(status) == exception && AStatus_getServiceSpecificError(status) == code &&
		       AStatus_getStatus(status) == failure && !strcmp(AStatus_getMessage(status), message) &&
		       AStatus_isOk(status) == !exception;
	};
	AParcel *parcel = AParcel_create();
	AStatus *status;

	EXPECT(is(AStatus_newOk(), 0, 0, 0, "") && is(AStatus_fromStatus(STATUS_OK), 0, 0, 0, ""));
	EXPECT(is(AStatus_fromStatus(12345), EX_TRANSACTION_FAILED, 0, STATUS_UNKNOWN_ERROR, ""));
	EXPECT(is(AStatus_fromExceptionCode(12345), EX_TRANSACTION_FAILED, 0, STATUS_FAILED_TRANSACTION, ""));
	EXPECT(is(AStatus_fromServiceSpecificError(3), EX_SERVICE_SPECIFIC, 3, 0, ""));
	EXPECT(!strcmp(AStatus_getDescription(AStatus_newOk()), "No error"));
	EXPECT(AParcel_writeStatusHeader(parcel, AStatus_fromStatus(STATUS_NO_INIT)) == STATUS_NO_INIT);
	EXPECT(AParcel_readStatusHeader(parcel, &status) == STATUS_NOT_ENOUGH_DATA);
	EXPECT(!AParcel_writeStatusHeader(parcel, AStatus_fromExceptionCodeWithMessage(EX_PARCELABLE, "why")));
	EXPECT(!AParcel_setDataPosition(parcel, 0) && !AParcel_readStatusHeader(parcel, &status));
	EXPECT(is(status, EX_PARCELABLE, 0, 0, "why"));
}
