// SPDX-License-Identifier: GPL-2.0
// Parcels.

static AParcel *rewound(AParcel *parcel)
{
	EXPECT(!AParcel_setDataPosition(parcel, 0));
	return parcel;
}

static AParcel *of_words(std::initializer_list<int32_t> words)
{
	AParcel *parcel = AParcel_create();

	for (int32_t word : words)
		EXPECT(!AParcel_writeInt32(parcel, word));
	return rewound(parcel);
}

static bool has_words(AParcel *parcel, const std::vector<int32_t> &words)
{
	std::vector<int32_t> found(AParcel_getDataSize(parcel) / 4);

	return !AParcel_marshal(parcel, (uint8_t *)found.data(), 0, 4 * found.size()) && found == words;
}

// An allocator for a caller's own room, which refuses null.
template <class T> static bool lend(void *room, int32_t length, T **buffer)
{
	return length >= 0 && (*buffer = (T *)room);
}

CASE(numbers_and_strings_have_their_places_on_the_wire)
{
	const uint64_t larges[] = { 5 };
	const uint32_t smalls[] = { 6, 7 };
	const int8_t octets[] = { 1, 2, 3 };
	const char16_t letters[] = { 0xffff, 9 };
	AParcel *parcel = AParcel_create();
	uint64_t large[2];
	uint32_t small[3];

	EXPECT(!AParcel_writeUint64(parcel, 2ULL << 32 | 1) && !AParcel_writeUint32(parcel, 3));
	EXPECT(!AParcel_writeUint64Array(parcel, larges, 1) && !AParcel_writeUint32Array(parcel, smalls, 2));
	EXPECT(!AParcel_writeByte(parcel, -2) && !AParcel_writeByteArray(parcel, octets, 3));
	EXPECT(!AParcel_writeCharArray(parcel, letters, 2) && !AParcel_writeString(parcel, "abc", 2));
	EXPECT(has_words(parcel, { 1, 2, 3, 1, 5, 0, 2, 6, 7, -2, 3, 0x030201, 2, 0xffff, 9, 2, 0x620061, 0 }));
	EXPECT(!AParcel_readUint64(rewound(parcel), large) && !AParcel_readUint32(parcel, small));
	EXPECT(!AParcel_readUint64Array(parcel, large + 1, lend) && !AParcel_readUint32Array(parcel, small + 1, lend));
	EXPECT(large[0] == (2ULL << 32 | 1) && large[1] == 5 && small[0] == 3 && small[1] == 6 && small[2] == 7);
}

CASE(lengths_that_cannot_be_are_refused)
{
	auto refuse = [](void *, int32_t) { return false; };
	auto read_numbers = [](AParcel *parcel) {
		int64_t room[8];

		return AParcel_readInt64Array(parcel, room, lend);
	};
	AParcel *parcel = AParcel_create();
	const int32_t number = 1;
	char text[8];

	for (binder_status_t status : {
		     AParcel_writeInt32Array(parcel, nullptr, 1), AParcel_writeInt32Array(parcel, &number, -1),
		     AParcel_writeInt32Array(parcel, nullptr, -2), AParcel_writeBoolArray(parcel, nullptr, -2, nullptr),
		     AParcel_writeString(parcel, nullptr, 0), AParcel_writeString(parcel, "a", -1),
		     AParcel_setDataPosition(parcel, -1), read_numbers(of_words({ -2 })) })
		EXPECT(status == STATUS_BAD_VALUE);
	EXPECT(AParcel_writeParcelFileDescriptor(parcel, -2) == STATUS_UNKNOWN_ERROR && !AParcel_getDataSize(parcel));
	EXPECT(read_numbers(parcel) == STATUS_NOT_ENOUGH_DATA && read_numbers(of_words({ -1 })) == STATUS_UNEXPECTED_NULL);
	EXPECT(read_numbers(of_words({ INT32_MAX, 0 })) == STATUS_NO_MEMORY && read_numbers(of_words({ 1, 0 })) == STATUS_NO_MEMORY);
	EXPECT(AParcel_readBoolArray(of_words({ -1 }), nullptr, refuse, nullptr) == STATUS_UNEXPECTED_NULL);
	EXPECT(AParcel_readStringArray(of_words({ -1 }), nullptr, refuse, nullptr) == STATUS_NO_MEMORY);
	EXPECT(AParcel_readParcelableArray(of_words({ -1 }), nullptr, refuse, nullptr) == STATUS_NO_MEMORY);
	for (AParcel *broken : { of_words({}), of_words({ -5 }), of_words({ INT32_MAX }), of_words({ 1, 0x620061 }) })
		EXPECT(AParcel_readString(broken, text, lend) == STATUS_UNEXPECTED_NULL);
	EXPECT(AParcel_readString(of_words({ 1, 'a' }), nullptr, lend) == STATUS_NO_MEMORY);
}

CASE(a_write_goes_where_the_position_is)
{
	AParcel *parcel = of_words({ 1, 2, 3 });
	const uint8_t bytes[] = { 9, 0, 0, 0, 8 };
	uint8_t copy[8];

	EXPECT(!AParcel_setDataPosition(parcel, 4) && !AParcel_writeInt32(parcel, 7) && AParcel_getDataPosition(parcel) == 8);
	EXPECT(!AParcel_writeInt64(parcel, -1) && has_words(parcel, { 1, 7, -1, -1 }));
	EXPECT(!AParcel_setDataPosition(parcel, 100) && AParcel_getDataSize(parcel) == 100);
	EXPECT(AParcel_readInt32(parcel, (int32_t *)copy) == STATUS_NOT_ENOUGH_DATA);
	EXPECT(AParcel_marshal(parcel, copy, 12, 8) == STATUS_BAD_VALUE && AParcel_marshal(parcel, copy, SIZE_MAX, 2) == STATUS_BAD_VALUE);
	EXPECT(!AParcel_unmarshal(parcel, bytes, 5) && AParcel_getDataPosition(parcel) == 8 && has_words(parcel, { 9, 8 }));
	EXPECT(!AParcel_reset(parcel) && !AParcel_getDataSize(parcel) && !AParcel_getDataPosition(parcel));
}

CASE(objects_are_appended_and_never_read_as_numbers)
{
	AParcel *source = of_words({}), *copy = of_words({});
	AIBinder *local = object(), *found;
	int32_t number;
	int fd;

	AParcel_markSensitive(source);
	EXPECT(AParcel_getAllowFds(source) && !AParcel_writeInt32(source, 1) && !AParcel_writeStrongBinder(source, local));
	const int before = entries_of("/proc/self/fd");
	EXPECT(!AParcel_writeParcelFileDescriptor(source, 2));
	EXPECT(!AParcel_appendFrom(source, copy, 4, AParcel_getDataSize(source) - 4));
	EXPECT(AParcel_marshal(source, (uint8_t *)&number, 0, 4) == STATUS_INVALID_OPERATION);
	EXPECT(next_number(rewound(source)) == 1 && AParcel_readInt32(source, &number) == STATUS_PERMISSION_DENIED);
	EXPECT(AParcel_readStrongBinder(of_words({ 1, 2, 3, 4, 5, 6, 7 }), &found) == STATUS_BAD_TYPE);
	AParcel_delete(source);
	EXPECT(!AParcel_readStrongBinder(rewound(copy), &found) && found == local);
	EXPECT(!AParcel_readParcelFileDescriptor(copy, &fd) && fd > 2 && !close(fd));
	EXPECT(AParcel_readParcelFileDescriptor(copy, &fd) == STATUS_NOT_ENOUGH_DATA);
	EXPECT(!AParcel_reset(copy) && entries_of("/proc/self/fd") == before);
}

CASE(a_reply_can_be_written_to_and_reset)
{
	serve([] { return object([](const AParcel *, AParcel *reply) { return AParcel_writeInt32(reply, 1); }); });
	EXPECT(ask(find()) == 1 && !AParcel_writeInt32(last_reply, 2) && has_words(last_reply, { 1, 2 }));
	EXPECT(!call(find()) && !AParcel_reset(last_reply) && !AParcel_getDataSize(last_reply));
}

CASE(a_sensitive_reply_is_wiped)
{
	static const char secret[] = "what nobody is to find";
	Answer tell = [](const AParcel *, AParcel *reply) {
		// Beyond where the answer to a ping lands.
		AParcel_setDataPosition(reply, 512);
		return AParcel_writeByteArray(reply, (const int8_t *)secret, sizeof(secret));
	};
	auto is_left_behind = [](AIBinder *remote, binder_flags_t flags) {
		FILE *maps = fopen("/proc/self/maps", "r");
		char line[512];

		EXPECT(!call(remote, flags));
		AParcel_delete(last_reply);
		EXPECT(!AIBinder_ping(remote));
		while (fgets(line, sizeof(line), maps) && !strstr(line, "/dev/binder"))
			;
		return memmem((void *)strtoul(line, nullptr, 16), 4096, secret, sizeof(secret));
	};

	serve([&] { return object(tell); });
	AIBinder *remote = find();
	EXPECT(!is_left_behind(remote, FLAG_CLEAR_BUF) && is_left_behind(remote, 0));
}
