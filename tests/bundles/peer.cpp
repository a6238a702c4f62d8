// SPDX-License-Identifier: GPL-2.0
// Android's side of userspace/tests/aidl/src/bin/bundles-peer.rs: its libbinder, its PersistableBundle,
// and stubs from its AIDL compiler. They are included so that the headers are compiled once.
#include "PersistableBundle.cpp"
#include "interop/IOptions.cpp"

#include <binder/IPCThreadState.h>
#include <binder/IServiceManager.h>
#include <binder/ProcessState.h>

using namespace android;
using binder::Status;
using os::PersistableBundle;
using MaybeBundle = std::optional<PersistableBundle>;

#define NEED(condition) ((condition) ? (void)0 : (fprintf(stderr, "not so: %s\n", #condition), exit(1)))

static PersistableBundle the_sample()
{
	PersistableBundle bundle, inner;

	bundle.putBoolean(String16("boolean"), true);
	bundle.putInt(String16("int"), -7);
	bundle.putLong(String16("long"), 1LL << 40);
	bundle.putDouble(String16("double"), 0.25);
	bundle.putString(String16("string"), String16("größe 🦀"));
	bundle.putString(String16(""), String16(""));
	bundle.putBooleanVector(String16("booleans"), { true, false, true });
	bundle.putIntVector(String16("ints"), { 1, -2, 3 });
	bundle.putLongVector(String16("longs"), { INT64_MIN });
	bundle.putDoubleVector(String16("doubles"), {});
	bundle.putStringVector(String16("strings"), { String16("a"), String16("") });
	bundle.putPersistableBundle(String16("empty"), inner);
	inner.putDoubleVector(String16("doubles"), { 1.5 });
	bundle.putPersistableBundle(String16("inner"), inner);
	return bundle;
}

struct Options : interop::BnOptions {
	Status sample(PersistableBundle *result) override
	{
		*result = the_sample();
		return Status::ok();
	}

	Status isSample(const PersistableBundle &options, bool *result) override
	{
		*result = options == the_sample();
		return Status::ok();
	}

	Status echo(const MaybeBundle &options, MaybeBundle *result) override
	{
		*result = options;
		return Status::ok();
	}

	Status stringKeys(std::vector<String16> *keys, const PersistableBundle &options, std::vector<int32_t> *counted) override
	{
		for (const String16 &key : options.getStringKeys())
			keys->push_back(key);
		counted->assign(counted->size(), options.size());
		return Status::ok();
	}
};

int main(int count, char **arguments)
{
	NEED(count == 3);
	std::string check = arguments[1];
	String16 name(arguments[2]);

	if (check == "serve") {
		NEED(defaultServiceManager()->addService(name, sp<Options>::make()) == OK);
		IPCThreadState::self()->joinThreadPool();
	}
	auto service = interface_cast<interop::IOptions>(defaultServiceManager()->checkService(name));
	PersistableBundle bundle;
	bool is_sample;

	NEED(service);
	if (check == "receives") {
		NEED(service->sample(&bundle).isOk() && bundle == the_sample());
	} else if (check == "sends") {
		bundle = the_sample();
		NEED(service->isSample(bundle, &is_sample).isOk() && is_sample);
		bundle.putInt(String16("int"), 7);
		NEED(service->isSample(bundle, &is_sample).isOk() && !is_sample);
	} else if (check == "null-and-empty") {
		for (const MaybeBundle &options : { MaybeBundle(), MaybeBundle(bundle) }) {
			MaybeBundle back = the_sample();

			if (options)
				back.reset();
			NEED(service->echo(options, &back).isOk() && back == options);
		}
	} else {
		std::vector<String16> keys, wanted_keys = { String16(""), String16("string") };
		std::vector<int32_t> counted(2), wanted_counts = { 13, 13 };

		NEED(check == "out-list");
		NEED(service->stringKeys(&keys, the_sample(), &counted).isOk());
		NEED(keys == wanted_keys && counted == wanted_counts);
	}
	return 0;
}
