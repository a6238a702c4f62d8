// A service and its client in C, with the interface of example-greeter.
//
// usage: greeter --serve    serves until its last client has gone
//        greeter NAME       prints a greeting
#include <android/binder_ibinder.h>
#include <android/binder_manager.h>
#include <android/binder_process.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SERVICE "greeter"

enum { GREET = FIRST_CALL_TRANSACTION };

// Refuses null, for which the length is -1.
static bool allocate_string(void *string, int32_t length, char **buffer)
{
	return length > 0 && (*buffer = *(char **)string = malloc(length));
}

static void *on_create(void *salutation)
{
	return strdup(salutation);
}

static binder_status_t on_transact(AIBinder *self, transaction_code_t code, const AParcel *data, AParcel *reply)
{
	char *name = NULL, greeting[256];

	if (code != GREET)
		return STATUS_UNKNOWN_TRANSACTION;
	binder_status_t status = AParcel_readString(data, &name, allocate_string);
	if (status != STATUS_OK)
		return status;
	size_t length = snprintf(greeting, sizeof(greeting), "%s, %s!", (char *)AIBinder_getUserData(self), name);
	free(name);

	AStatus *outcome = length < sizeof(greeting) ? AStatus_newOk() :
		AStatus_fromExceptionCodeWithMessage(EX_ILLEGAL_ARGUMENT, "the name is too long");
	status = AParcel_writeStatusHeader(reply, outcome);
	if (status == STATUS_OK && AStatus_isOk(outcome))
		status = AParcel_writeString(reply, greeting, length);
	AStatus_delete(outcome);
	return status;
}

// Sets `greeting` if it succeeds.
static AStatus *greet(AIBinder *greeter, const char *name, char **greeting)
{
	AParcel *data = NULL, *reply = NULL;
	AStatus *outcome = NULL;
	binder_status_t status = AIBinder_prepareTransaction(greeter, &data);

	if (status == STATUS_OK)
		status = AParcel_writeString(data, name, strlen(name));
	if (status == STATUS_OK)
		status = AIBinder_transact(greeter, GREET, &data, &reply, 0);
	if (status == STATUS_OK)
		status = AParcel_readStatusHeader(reply, &outcome);
	if (status == STATUS_OK && AStatus_isOk(outcome))
		status = AParcel_readString(reply, greeting, allocate_string);
	AParcel_delete(data);
	AParcel_delete(reply);
	if (status == STATUS_OK)
		return outcome;
	AStatus_delete(outcome);
	return AStatus_fromStatus(status);
}

static int serve(const AIBinder_Class *greeter_class)
{
	AIBinder *greeter = AIBinder_new(greeter_class, "Hello");
	binder_status_t status = AServiceManager_registerLazyService(greeter, SERVICE);

	AIBinder_decStrong(greeter);
	if (status == STATUS_OK)
		ABinderProcess_joinThreadPool();
	return 1;
}

static int call(const AIBinder_Class *greeter_class, const char *name)
{
	AIBinder *greeter = AServiceManager_waitForService(SERVICE);
	char *greeting = NULL;
	AStatus *outcome = AIBinder_associateClass(greeter, greeter_class) ? greet(greeter, name, &greeting) :
									     AStatus_fromStatus(STATUS_BAD_TYPE);
	bool failed = !AStatus_isOk(outcome);

	if (failed) {
		const char *description = AStatus_getDescription(outcome);

		fprintf(stderr, "greeter: %s\n", description);
		AStatus_deleteDescription(description);
	} else {
		puts(greeting);
	}
	free(greeting);
	AStatus_delete(outcome);
	AIBinder_decStrong(greeter);
	return failed;
}

int main(int count, char **arguments)
{
	if (count != 2) {
		fputs("usage: greeter --serve | NAME\n", stderr);
		return 2;
	}
	const AIBinder_Class *greeter_class = AIBinder_Class_define("example.IGreeter", on_create, free, on_transact);
	return strcmp(arguments[1], "--serve") ? call(greeter_class, arguments[1]) : serve(greeter_class);
}
