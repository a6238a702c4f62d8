// SPDX-License-Identifier: GPL-2.0
// Threads, callers, deaths and the service manager.

static binder_status_t count_threads(const AParcel *, AParcel *reply)
{
	return AParcel_writeInt32(reply, entries_of("/proc/self/task"));
}

CASE(no_thread_starts_until_the_pool_does)
{
	serve([] { return object(count_threads); });
	AIBinder *remote = find();

	EXPECT(ask(remote) == 1 && ask(remote) == 1 && !AServiceManager_addService(object(), own_name("-own").c_str()));
	EXPECT(!AIBinder_linkToDeath(remote, AIBinder_DeathRecipient_new([](void *) {}), nullptr));
	EXPECT(entries_of("/proc/self/task") == 1 && !ABinderProcess_isThreadPoolStarted());
	ABinderProcess_startThreadPool();
	EXPECT(entries_of("/proc/self/task") > 1 && ABinderProcess_isThreadPoolStarted());
}

CASE(the_pool_grows_to_its_limit)
{
	Answer block = [](const AParcel *, AParcel *) { return pause(); };
	const pid_t server = spawn([&] {
		EXPECT(ABinderProcess_setThreadPoolMaxThreadCount(2));
		ABinderProcess_startThreadPool();
		for (const char *suffix : { "a", "b", "c", "d" })
			EXPECT(!AServiceManager_addService(object(block), own_name(suffix).c_str()));
		pause();
	});
	const std::string threads = "/proc/" + std::to_string(server) + "/task";

	for (AIBinder *target : { find("a"), find("b"), find("c"), find("d") })
		EXPECT(!call(target, FLAG_ONEWAY));
	EXPECT(eventually([&] { return entries_of(threads.c_str()) == 4; }));
	usleep(300000);
	EXPECT(entries_of(threads.c_str()) == 4);
}

CASE(an_event_loop_serves_on_its_own_thread)
{
	spawn([] {
		pollfd device = { .events = POLLIN };

		EXPECT(!AServiceManager_addService(object(count_threads), own_name().c_str()));
		EXPECT(!ABinderProcess_setupPolling(&device.fd));
		while (poll(&device, 1, -1) == 1)
			EXPECT(!ABinderProcess_handlePolledCommands());
	});
	EXPECT(ask(find()) == 1);
}

CASE(a_service_learns_who_calls_and_at_what_priority)
{
	Answer describe = [](const AParcel *, AParcel *reply) {
		for (int32_t fact : { (int)AIBinder_isHandlingTransaction(), AIBinder_getCallingPid(), (int)AIBinder_getCallingUid(),
				      (int)!AIBinder_getCallingSid(), getpriority(PRIO_PROCESS, 0) })
			AParcel_writeInt32(reply, fact);
		return 0;
	};

	serve([&] {
		AIBinder *service = object(describe);

		AIBinder_setMinSchedulerPolicy(service, SCHED_OTHER, 3);
		return service;
	});
	EXPECT(!setpriority(PRIO_PROCESS, 0, 10) && !seteuid(1234));
	EXPECT(!call(find()) && has_words(last_reply, { true, getpid(), 1234, true, 3 }));
	EXPECT(!call(object(describe)) && has_words(last_reply, { false, getpid(), 0, true, 10 }));
}

CASE(each_link_to_death_ends_once)
{
	struct Counts {
		std::atomic<int> died, unlinked;
	} told = {}, undone = {}, deleted = {}, refused = {};
	auto recipient = [] {
		AIBinder_DeathRecipient *made = AIBinder_DeathRecipient_new([](void *counts) { ((Counts *)counts)->died++; });

		AIBinder_DeathRecipient_setOnUnlinked(made, [](void *counts) { ((Counts *)counts)->unlinked++; });
		return made;
	};
	const pid_t server = serve([] { return object(); });
	AIBinder_DeathRecipient *lasting = recipient(), *brief = recipient();
	AIBinder *remote = find();

	ABinderProcess_startThreadPool();
	EXPECT(AIBinder_linkToDeath(object(), lasting, &refused) == STATUS_INVALID_OPERATION && refused.unlinked == 1);
	EXPECT(!AIBinder_linkToDeath(remote, lasting, &undone) && !AIBinder_linkToDeath(remote, brief, &deleted));
	EXPECT(!AIBinder_linkToDeath(remote, lasting, &told) && !AIBinder_unlinkToDeath(remote, lasting, &undone));
	AIBinder_DeathRecipient_delete(brief);
	EXPECT(undone.unlinked == 1 && deleted.unlinked == 1 && AIBinder_isAlive(remote) && !kill(server, SIGKILL));
	EXPECT(eventually([&] { return told.unlinked == 1; }) && told.died == 1 && !undone.died && !deleted.died);
	EXPECT(!AIBinder_isAlive(remote) && AIBinder_ping(remote) == STATUS_DEAD_OBJECT);
	EXPECT(AIBinder_linkToDeath(remote, lasting, &refused) == STATUS_DEAD_OBJECT && refused.unlinked == 2);
	EXPECT(AIBinder_unlinkToDeath(remote, lasting, &told) == STATUS_NAME_NOT_FOUND);
}

// The suite's policy declares these two.
CASE(the_manager_says_what_is_declared)
{
	auto note = [](const char *name, void *names) { *(std::string *)names += name; };
	std::string names;

	EXPECT(AServiceManager_isDeclared("test.IDeclared/a") && !AServiceManager_isDeclared("test.IDeclared/c"));
	AServiceManager_forEachDeclaredInstance("test.IDeclared", &names, note);
	AServiceManager_getUpdatableApexName("test.IDeclared/a", &names, note);
	EXPECT(names == "ab" && !AServiceManager_isUpdatableViaApex("test.IDeclared/a"));
}

CASE(an_isolated_process_finds_only_what_allows_it)
{
	const pid_t isolated = spawn([] {
		EXPECT(!setuid(99000) && eventually([] { return AServiceManager_checkService(own_name("-open").c_str()); }));
		EXPECT(!AServiceManager_checkService(own_name().c_str()));
	});
	int status;

	EXPECT(!AServiceManager_addService(object(), own_name().c_str()));
	EXPECT(!AServiceManager_addServiceWithFlags(object(), own_name("-open").c_str(), ADD_SERVICE_ALLOW_ISOLATED));
	EXPECT(waitpid(isolated, &status, 0) > 0 && !status);
}
