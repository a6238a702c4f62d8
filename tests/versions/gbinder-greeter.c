// SPDX-License-Identifier: GPL-2.0
/*
 * `example-greeter` on libgbinder, which speaks what /etc/gbinder.conf says.
 *
 * usage: gbinder-greeter DEVICE INTERFACE NAME         adds the service, and serves
 *        gbinder-greeter DEVICE INTERFACE NAME WHOM    lists the services, finds this one, and calls it
 */
#include <gbinder.h>

#include "check.h"

enum { GREET = GBINDER_FIRST_CALL_TRANSACTION, NO_EXCEPTION = 0 };

static GBinderLocalReply *greet(GBinderLocalObject *self, GBinderRemoteRequest *call, guint code,
				guint flags, int *status, void *interface)
{
	g_autofree char *whom = gbinder_remote_request_read_string16(call);
	GBinderLocalReply *reply = gbinder_local_object_new_reply(self);

	CHECK(code == GREET && !(flags & GBINDER_TX_FLAG_ONEWAY) && whom);
	CHECK(!g_strcmp0(gbinder_remote_request_interface(call), interface));
	g_autofree char *greeting = g_strdup_printf("Terve, %s!", whom);

	*status = GBINDER_STATUS_OK;
	gbinder_local_reply_append_int32(reply, NO_EXCEPTION);
	return gbinder_local_reply_append_string16(reply, greeting);
}

static void serve(GBinderServiceManager *manager, char *interface, const char *name)
{
	GBinderLocalObject *service = gbinder_servicemanager_new_local_object(manager, interface, greet, interface);

	CHECK_EQ(gbinder_servicemanager_add_service_sync(manager, name, service), GBINDER_STATUS_OK);
	g_main_loop_run(g_main_loop_new(NULL, FALSE));
}

static void use(GBinderServiceManager *manager, const char *interface, const char *name, const char *whom)
{
	int status = -1;
	char **names = gbinder_servicemanager_list_sync(manager);
	GBinderRemoteObject *service = gbinder_servicemanager_get_service_sync(manager, name, &status);

	CHECK(names && service);
	GBinderClient *client = gbinder_client_new(service, interface);
	GBinderLocalRequest *call = gbinder_local_request_append_string16(gbinder_client_new_request(client), whom);
	GBinderRemoteReply *reply = gbinder_client_transact_sync_reply(client, GREET, call, &status);
	GBinderReader reader;

	CHECK_EQ(status, GBINDER_STATUS_OK);
	gbinder_remote_reply_init_reader(reply, &reader);
	CHECK(gbinder_reader_read_int32(&reader, &status) && status == NO_EXCEPTION);
	printf("%s: %s\n", g_strjoinv(" ", names), gbinder_reader_read_string16(&reader));
}

int main(int count, char **arguments)
{
	CHECK(count == 4 || count == 5);
	GBinderServiceManager *manager = gbinder_servicemanager_new(arguments[1]);

	CHECK(manager && gbinder_servicemanager_wait(manager, -1));
	if (count == 4)
		serve(manager, arguments[2], arguments[3]);
	else
		use(manager, arguments[2], arguments[3], arguments[4]);
	return 0;
}
