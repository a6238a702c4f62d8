// SPDX-License-Identifier: GPL-2.0
// A service and a client on what `aidl --lang=ndk` generates. The client ends the service.
//
// usage: exchange serve|call
#include <android/binder_manager.h>
#include <android/binder_process.h>

#include "exchange/IExchange.cpp"
#include "exchange/Point.cpp"
#include "expect.h"

using aidl::exchange::IExchange, aidl::exchange::Point;
using ndk::ScopedAStatus, ndk::ScopedFileDescriptor, ndk::SharedRefBase, ndk::SpAIBinder;
using std::optional, std::shared_ptr, std::string, std::vector;
using Choice = IExchange::Choice;
using Record = IExchange::Record;

static ScopedFileDescriptor pipe_holding(const string &text)
{
	int ends[2];

	EXPECT(!pipe(ends) && write(ends[1], text.data(), text.size()) == (ssize_t)text.size());
	close(ends[1]);
	return ScopedFileDescriptor(ends[0]);
}

static string content_of(const ScopedFileDescriptor &source)
{
	char text[64] = {};

	EXPECT(read(source.get(), text, sizeof(text) - 1) > 0);
	return text;
}

// Some of each kind of value. Both sides make it, so a fault that undoes itself on the way back still shows.
static Record full_record()
{
	return {
		.flag = true, .octet = -3, .letter = u'€', .large = -(1LL << 40), .single = 1.5, .precise = -2.25,
		.shade = IExchange::Shade::LIGHT, .text = string("é\0😀", 7), .flags = { true, false, true },
		.octets = { 1, 2, 255, 4, 5 }, .letters = { u'a', u'€', u'c' }, .larges = { 1LL << 50 }, .singles = { 0.5, 2 },
		.precises = { 1e100 }, .square = { { { 1, 2 }, { 3, 4 } } }, .texts = { "", "odd", "even" },
		.choice = Choice(string("chosen")), .maybeText = "here", .maybeNumbers = vector<int32_t>{ 7 },
		.maybeTexts = vector<optional<string>>{ "one", std::nullopt }, .maybePoint = Point{ 1, 2 },
	};
}

struct Service : aidl::exchange::BnExchange {
	template <class T> static ScopedAStatus give(T *result, T value)
	{
		*result = std::move(value);
		return ScopedAStatus::ok();
	}

	ScopedAStatus add(int32_t first, int32_t second, const string &note, int32_t *sum) override
	{
		return give<int32_t>(sum, first + second + note.size());
	}

	ScopedAStatus echo(const optional<Record> &record, optional<Record> *result) override
	{
		EXPECT(!record || *record == Record() || *record == full_record());
		return give(result, record);
	}

	ScopedAStatus choose(const Choice &choice, Choice *result) override
	{
		if (choice.getTag() == Choice::number)
			return give(result, Choice(vector<Point>(choice.get<Choice::number>(), Point{ 5, 6 })));
		return give(result, Choice((int32_t)choice.get<Choice::text>().size()));
	}

	ScopedAStatus swapWrapped(const Wrapper &wrapper, Wrapper *result) override
	{
		optional<Point> point;

		EXPECT(!wrapper.content.getParcelable(&point) && point);
		return ScopedAStatus::fromStatus(result->content.setParcelable(Point{ point->y, point->x }));
	}

	ScopedAStatus rearrange(const vector<int32_t> &source, vector<string> *reversed, vector<int64_t> *squares) override
	{
		std::reverse(reversed->begin(), reversed->end());
		for (size_t index = 0; index < squares->size(); index++)
			(*squares)[index] = (int64_t)source.at(index) * source.at(index);
		return ScopedAStatus::ok();
	}

	ScopedAStatus callBack(const shared_ptr<ICallback> &callback, int32_t number, int32_t *result) override
	{
		return callback->twice(number + 1, result);
	}

	ScopedAStatus tell(const shared_ptr<ICallback> &callback, const string &text) override
	{
		return callback->hear(text + "!");
	}

	ScopedAStatus giveBack(const SpAIBinder &object, SpAIBinder *result) override { return give(result, object); }

	ScopedAStatus relay(const ScopedFileDescriptor &source, ScopedFileDescriptor *result) override
	{
		return give(result, source.get() < 0 ? ScopedFileDescriptor() : pipe_holding(content_of(source) + " relayed"));
	}

	ScopedAStatus refuse(int32_t code, const string &message) override
	{
		if (code > 0)
			return ScopedAStatus::fromServiceSpecificErrorWithMessage(code, message.c_str());
		return code ? ScopedAStatus::fromExceptionCodeWithMessage(code, message.c_str()) :
			      ScopedAStatus::fromStatus(STATUS_TIMED_OUT);
	}

	ScopedAStatus end() override { _exit(0); }
};

struct Callback : IExchange::BnCallback {
	std::atomic<pid_t> thread;
	std::atomic<bool> has_heard = false;

	ScopedAStatus twice(int32_t number, int32_t *result) override
	{
		thread = gettid();
		return Service::give(result, 2 * number);
	}

	ScopedAStatus hear(const string &text) override
	{
		has_heard = text == "hello!";
		return ScopedAStatus::ok();
	}
};

static void exchange_values(IExchange &service)
{
	vector<string> words = { "a", "b", "ç" };
	IExchange::Wrapper wrapper, swapped;
	vector<int64_t> squares(2);
	optional<Record> echoed;
	optional<Point> point;
	Choice chosen;

	for (const optional<Record> &record : { optional(full_record()), optional<Record>(), optional(Record()) })
		EXPECT(service.echo(record, &echoed).isOk() && echoed == record);
	EXPECT(service.choose(Choice(2), &chosen).isOk() && chosen == Choice(vector<Point>(2, Point{ 5, 6 })));
	EXPECT(service.choose(Choice(string("four")), &chosen).isOk() && chosen == Choice(4));
	EXPECT(!wrapper.content.setParcelable(Point{ 1, 2 }) && service.swapWrapped(wrapper, &swapped).isOk());
	EXPECT(!swapped.content.getParcelable(&point) && point == Point{ 2, 1 });
	EXPECT(service.rearrange({ 3, 1 << 20 }, &words, &squares).isOk());
	EXPECT(words == vector<string>{ "ç", "b", "a" } && squares == vector<int64_t>{ 9, 1LL << 40 });

	EXPECT(service.refuse(7, "why").getDescription() == "Status(-8, EX_SERVICE_SPECIFIC): '7: why'");
	EXPECT(service.refuse(EX_SECURITY, "nö").getDescription() == "Status(-1, EX_SECURITY): 'nö'");
	EXPECT(service.refuse(0, "").getDescription() == "Status(-129, EX_TRANSACTION_FAILED): 'TIMED_OUT: '");
}

static void exchange_objects(IExchange &service)
{
	shared_ptr<Callback> callback = SharedRefBase::make<Callback>();
	std::weak_ptr<Callback> witness = callback;
	ScopedFileDescriptor relayed;
	SpAIBinder returned;
	int32_t number;

	EXPECT(service.relay(pipe_holding("text"), &relayed).isOk() && content_of(relayed) == "text relayed");
	EXPECT(service.relay(ScopedFileDescriptor(), &relayed).isOk() && relayed.get() == -1);
	EXPECT(service.callBack(callback, 20, &number).isOk() && number == 42 && callback->thread == gettid());
	EXPECT(service.tell(callback, "hello").isOk() && eventually([&] { return callback->has_heard.load(); }));
	for (const SpAIBinder &object : { callback->asBinder(), service.asBinder(), SpAIBinder() })
		EXPECT(service.giveBack(object, &returned).isOk() && returned == object);
	callback.reset();
	// Android's library may hold a release back until its next exchange with the driver.
	EXPECT(eventually([&] { return service.add(1, 2, "", &number).isOk() && witness.expired(); }));
}

int main(int count, char **arguments)
{
	EXPECT(count == 2);
	if (string(arguments[1]) == "serve") {
		EXPECT(!AServiceManager_addService(SharedRefBase::make<Service>()->asBinder().get(), "exchange"));
		ABinderProcess_joinThreadPool();
		return 1;
	}
	ABinderProcess_startThreadPool();
	shared_ptr<IExchange> service = IExchange::fromBinder(SpAIBinder(AServiceManager_waitForService("exchange")));
	EXPECT(service && service->isRemote());
	exchange_values(*service);
	exchange_objects(*service);
	EXPECT(service->end().getStatus() == STATUS_DEAD_OBJECT);
	_exit(0);
}
