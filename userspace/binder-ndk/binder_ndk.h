// SPDX-License-Identifier: MIT OR Apache-2.0
// Binder for C, with the ABI of Android 14's libbinder_ndk. `write-header` generates this file.
//
// A function that returns a status gives STATUS_UNEXPECTED_NULL for a null that it has no use for.
// Any other ends the process, unless it says what null does.

#pragma once

#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>
#include <uchar.h>

// An object of this process or another. One object has one address, for as long as the process
// holds it. A function that gives one gives a reference, for `AIBinder_decStrong`.
typedef struct AIBinder AIBinder;

// An interface's name, and the functions that serve it. It lasts as long as the process, and must
// not be changed once an object has it.
typedef struct AIBinder_Class AIBinder_Class;

// Functions that hear of the deaths of the objects that they are linked to.
typedef struct AIBinder_DeathRecipient AIBinder_DeathRecipient;

// A reference that does not keep its object alive.
typedef struct AIBinder_Weak AIBinder_Weak;

// The content of a call or a reply, with one position for reading and writing. Only one thread at
// a time may use it.
typedef struct AParcel AParcel;

// A server of one root object on a socket. It takes one call of each session at a time and no
// descriptors, unless it is told otherwise before it starts.
typedef struct ARpcServer ARpcServer;

// How to connect to a server. Each function that does gives its root object, or null. The session
// lasts while either side holds an object of the other.
typedef struct ARpcSession ARpcSession;

// Keeps a listener registered.
typedef struct AServiceManager_NotificationRegistration AServiceManager_NotificationRegistration;

// How a method ended: well, with an exception, or with a call that failed. Whoever gets one from
// a function deletes it.
typedef struct AStatus AStatus;

// `EX_NONE`, or how a method failed. A Java caller gets the exception of that name.
typedef int32_t binder_exception_t;

// How a service is added.
typedef uint32_t AServiceManager_AddServiceFlag;

// `STATUS_OK`, or what kept a function or a call from its work.
typedef int32_t binder_status_t;

// Hears of a service, on a serving thread, and owns a reference to it.
typedef void (*AServiceManager_onRegister)(const char *name, AIBinder *service, void *cookie);

// The number of a method.
typedef uint32_t transaction_code_t;

// How a call is made.
typedef uint32_t binder_flags_t;

// Makes an object's user data of what `AIBinder_new` was given.
typedef void *(*AIBinder_Class_onCreate)(void *arguments);

// Frees the user data, when no process holds the object any more.
typedef void (*AIBinder_Class_onDestroy)(void *user_data);

// Answers a call, on any serving thread. A status other than `STATUS_OK` is sent in place of the reply.
typedef binder_status_t (*AIBinder_Class_onTransact)(AIBinder *binder,
                                                     transaction_code_t code,
                                                     const AParcel *data,
                                                     AParcel *reply);

// Describes the object's state to `fd`, which it must not close.
typedef binder_status_t (*AIBinder_onDump)(AIBinder *binder, int fd, const char **arguments, uint32_t count);

// Runs a shell command with these streams, which it must not close.
typedef binder_status_t (*AIBinder_handleShellCommand)(AIBinder *binder,
                                                       int input,
                                                       int output,
                                                       int errors,
                                                       const char **arguments,
                                                       uint32_t count);

// Hears of an object's death, on a serving thread.
typedef void (*AIBinder_DeathRecipient_onBinderDied)(void *cookie);

// Runs once for each link, when its cookie is no longer needed: after the death has been told,
// when it is unlinked, when its recipient is deleted or its object let go, or when it could not be made.
typedef void (*AIBinder_DeathRecipient_onBinderUnlinked)(void *cookie);

// Gives an element.
typedef bool (*AParcel_boolArrayGetter)(const void *array, size_t index);

// Makes room for `length` elements, or makes the array null for -1. It returns false to refuse.
typedef bool (*AParcel_boolArrayAllocator)(void *array, int32_t length);

// Takes an element.
typedef void (*AParcel_boolArraySetter)(void *array, size_t index, bool value);

// Gives an element and its length, as `AParcel_writeString` takes them.
typedef const char *(*AParcel_stringArrayElementGetter)(const void *array, size_t index, int32_t *length);

// As for booleans.
typedef AParcel_boolArrayAllocator AParcel_stringArrayAllocator;

// Does for an element what `AParcel_stringAllocator` does.
typedef bool (*AParcel_stringArrayElementAllocator)(void *array, size_t index, int32_t length, char **buffer);

// Writes an element.
typedef binder_status_t (*AParcel_writeParcelableElement)(AParcel *parcel, const void *array, size_t index);

// As for booleans.
typedef AParcel_boolArrayAllocator AParcel_parcelableArrayAllocator;

// Reads an element.
typedef binder_status_t (*AParcel_readParcelableElement)(const AParcel *parcel, void *array, size_t index);

// Sets `buffer` to room for `length` elements, or makes the array null for -1. It returns false
// to refuse, and must not use the parcel.
typedef bool (*AParcel_int32ArrayAllocator)(void *array, int32_t length, int32_t **buffer);

// As for `int32_t`.
typedef bool (*AParcel_uint32ArrayAllocator)(void *array, int32_t length, uint32_t **buffer);

// As for `int32_t`.
typedef bool (*AParcel_int64ArrayAllocator)(void *array, int32_t length, int64_t **buffer);

// As for `int32_t`.
typedef bool (*AParcel_uint64ArrayAllocator)(void *array, int32_t length, uint64_t **buffer);

// As for `int32_t`.
typedef bool (*AParcel_floatArrayAllocator)(void *array, int32_t length, float **buffer);

// As for `int32_t`.
typedef bool (*AParcel_doubleArrayAllocator)(void *array, int32_t length, double **buffer);

// As for `int32_t`.
typedef bool (*AParcel_byteArrayAllocator)(void *array, int32_t length, int8_t **buffer);

// As for `int32_t`.
typedef bool (*AParcel_charArrayAllocator)(void *array, int32_t length, char16_t **buffer);

// Sets `buffer` to room for `length` bytes, which count the terminator. For null, `length` is -1
// and `buffer` is null. It returns false to refuse, and must not use the parcel.
typedef bool (*AParcel_stringAllocator)(void *string, int32_t length, char **buffer);

// How a session carries descriptors.
typedef int32_t ARpcSession_FileDescriptorTransportMode;

// Gives a new connection to the server, or -1.
typedef int (*ARpcSession_requestFd)(void *cookie);

enum { STATUS_OK = 0 };

enum { STATUS_UNKNOWN_ERROR = (-2147483647 - 1) };

enum { STATUS_BAD_TYPE = -2147483647 };

enum { STATUS_FAILED_TRANSACTION = -2147483646 };

enum { STATUS_FDS_NOT_ALLOWED = -2147483641 };

enum { STATUS_UNEXPECTED_NULL = -2147483640 };

enum { STATUS_PERMISSION_DENIED = -EPERM };

enum { STATUS_NAME_NOT_FOUND = -ENOENT };

enum { STATUS_WOULD_BLOCK = -EWOULDBLOCK };

enum { STATUS_NO_MEMORY = -ENOMEM };

enum { STATUS_ALREADY_EXISTS = -EEXIST };

enum { STATUS_NO_INIT = -ENODEV };

enum { STATUS_BAD_VALUE = -EINVAL };

enum { STATUS_DEAD_OBJECT = -EPIPE };

enum { STATUS_INVALID_OPERATION = -ENOSYS };

enum { STATUS_NOT_ENOUGH_DATA = -ENODATA };

enum { STATUS_UNKNOWN_TRANSACTION = -EBADMSG };

enum { STATUS_BAD_INDEX = -EOVERFLOW };

enum { STATUS_TIMED_OUT = -ETIMEDOUT };

enum { EX_NONE = 0 };

enum { EX_SECURITY = -1 };

enum { EX_BAD_PARCELABLE = -2 };

enum { EX_ILLEGAL_ARGUMENT = -3 };

enum { EX_NULL_POINTER = -4 };

enum { EX_ILLEGAL_STATE = -5 };

enum { EX_NETWORK_MAIN_THREAD = -6 };

enum { EX_UNSUPPORTED_OPERATION = -7 };

enum { EX_SERVICE_SPECIFIC = -8 };

enum { EX_PARCELABLE = -9 };

// No exception: the call itself failed, with a `binder_status_t`.
enum { EX_TRANSACTION_FAILED = -129 };

// Android's isolated processes may find it too.
enum { ADD_SERVICE_ALLOW_ISOLATED = 1 };

enum { FIRST_CALL_TRANSACTION = 1 };

enum { LAST_CALL_TRANSACTION = 16777215 };

// The call has no reply, and does not wait.
enum { FLAG_ONEWAY = 1 };

// The memory of the call and of its reply is wiped after use.
enum { FLAG_CLEAR_BUF = 32 };

// The caller is a vendor's program, whichever partition the device belongs to.
enum { FLAG_PRIVATE_VENDOR = 268435456 };

enum { ARPC_DESCRIPTORS_NONE = 0 };

enum { ARPC_DESCRIPTORS_UNIX = 1 };

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Whether this thread is serving a call from another process.
bool AIBinder_isHandlingTransaction(void);

// That caller's effective user, or this process's real one outside of a call. It is -1, which
// nobody has, for a caller by TCP or vsock.
uid_t AIBinder_getCallingUid(void);

// That caller's process, or this one outside of a call. It is 0 in a one-way call.
pid_t AIBinder_getCallingPid(void);

// That caller's security label, until the call ends. It is null unless the object asked with
// `AIBinder_setRequestingSid` and the kernel has labels.
const char *AIBinder_getCallingSid(void);

// Publishes a service until this process ends or the name is given to another.
binder_exception_t AServiceManager_addService(AIBinder *binder, const char *name);

// The same, with flags.
binder_exception_t AServiceManager_addServiceWithFlags(AIBinder *binder,
                                                       const char *name,
                                                       AServiceManager_AddServiceFlag flags);

// The service of this name, or null if there is none now.
AIBinder *AServiceManager_checkService(const char *name);

// The service of this name, or null if none comes within five seconds.
AIBinder *AServiceManager_getService(const char *name);

// Waits for the service of this name. If the manager dies, that is with the next. It is null only if one refuses.
AIBinder *AServiceManager_waitForService(const char *name);

// Whether Android's VINTF manifest, or our manager's policy, declares `INTERFACE/INSTANCE`.
bool AServiceManager_isDeclared(const char *name);

// Passes each declared instance of an interface to the callback.
void AServiceManager_forEachDeclaredInstance(const char *interface,
                                             void *context,
                                             void (*callback)(const char *instance, void *context));

// Whether an APEX package of Android can update the service.
bool AServiceManager_isUpdatableViaApex(const char *name);

// Passes the name of that package to the callback, if there is one.
void AServiceManager_getUpdatableApexName(const char *name, void *context, void (*callback)(const char *apex,
                                                                                            void *context));

// Publishes a service. Once none of the process's lazy services has a client left, they are
// withdrawn and the process exits with 0. Android 10 has none.
binder_status_t AServiceManager_registerLazyService(AIBinder *binder, const char *name);

// While this is set, the process stays without clients. Clearing it may end the process at once.
void AServiceManager_forceLazyServicesPersist(bool persist);

// Has a function told when the lazy services gain their first client or lose their last. If it
// returns true, the process does not exit by itself. Of the lazy functions it may call the next two.
void AServiceManager_setActiveServicesCallback(bool (*callback)(bool has_clients, void *context),
                                               void *context);

// Withdraws the lazy services until one has a client, and says whether all are withdrawn.
bool AServiceManager_tryUnregister(void);

// Publishes again those that were withdrawn. If it cannot, it ends the process, so that whatever
// started the process can do so anew.
void AServiceManager_reRegister(void);

// Has a function told of the service that has this name now, and of each that gets it later. It is
// null if the manager refuses.
AServiceManager_NotificationRegistration *AServiceManager_registerForServiceNotifications(const char *name,
                                                                                          AServiceManager_onRegister on_register,
                                                                                          void *cookie);

// Stops a listener. It waits for one that is running, so the listener itself must not call it.
void AServiceManager_NotificationRegistration_delete(AServiceManager_NotificationRegistration *registration);

// Takes one more reference, unless it is null.
void AIBinder_incStrong(AIBinder *binder);

// Gives up a reference, unless it is null. An object ends with its last one in any process.
void AIBinder_decStrong(AIBinder *binder);

// How many references this process has, with those of its parcels, or -1 for null. All that other
// processes hold count as one.
int32_t AIBinder_debugGetRefCount(AIBinder *binder);

// Whether it lives in another process. Null does not.
bool AIBinder_isRemote(const AIBinder *binder);

// An order of objects, for sets and maps. Null comes first.
bool AIBinder_lt(const AIBinder *left, const AIBinder *right);

// A weak reference to an object, or null for null.
AIBinder_Weak *AIBinder_Weak_new(AIBinder *binder);

// Another weak reference to the same object, or null for null.
AIBinder_Weak *AIBinder_Weak_clone(const AIBinder_Weak *weak);

// Frees a weak reference, unless it is null.
void AIBinder_Weak_delete(AIBinder_Weak *weak);

// The object, or null. A local one is there while any process holds it, and a remote one while
// this process does.
AIBinder *AIBinder_Weak_promote(AIBinder_Weak *weak);

// The order of `AIBinder_lt`, which stays the same after the objects have gone.
bool AIBinder_Weak_lt(const AIBinder_Weak *left, const AIBinder_Weak *right);

// Starts the parcel of a call to this object, which must have a class.
binder_status_t AIBinder_prepareTransaction(AIBinder *binder, AParcel **data);

// Makes the call that was prepared in `data`. It always deletes that parcel, and sets it to null.
// After `STATUS_OK` the caller owns `reply`, which a one-way call leaves empty.
binder_status_t AIBinder_transact(AIBinder *binder,
                                  transaction_code_t code,
                                  AParcel **data,
                                  AParcel **reply,
                                  binder_flags_t flags);

// Whether this process has yet to learn of the object's death, from a call or a notice.
bool AIBinder_isAlive(const AIBinder *binder);

// Checks that the object's process is alive and serving.
binder_status_t AIBinder_ping(AIBinder *binder);

// Asks the object to describe its state to `fd`.
binder_status_t AIBinder_dump(AIBinder *binder, int fd, const char **arguments, uint32_t count);

// Asks for the object's extension, which is null if it has none.
binder_status_t AIBinder_getExtension(AIBinder *binder, AIBinder **extension);

// A class, or null if an argument is.
AIBinder_Class *AIBinder_Class_define(const char *descriptor,
                                      AIBinder_Class_onCreate on_create,
                                      AIBinder_Class_onDestroy on_destroy,
                                      AIBinder_Class_onTransact on_transact);

// Lets its objects answer `AIBinder_dump`. Without this they print nothing.
void AIBinder_Class_setOnDump(AIBinder_Class *clazz, AIBinder_onDump on_dump);

// Lets its objects run the shell commands of root, and of Android's shell user.
void AIBinder_Class_setHandleShellCommand(AIBinder_Class *clazz,
                                          AIBinder_handleShellCommand on_shell_command);

// Has its calls neither carry the interface's name nor be checked for it.
void AIBinder_Class_disableInterfaceTokenHeader(AIBinder_Class *clazz);

// The interface's name.
const char *AIBinder_Class_getDescriptor(const AIBinder_Class *clazz);

// The class that it was made with or was first associated with, or null.
const AIBinder_Class *AIBinder_getClass(AIBinder *binder);

// Whether the object has this interface, which it must be found to have before it is called. A
// remote one is asked for its name. A local one must be of this very class.
bool AIBinder_associateClass(AIBinder *binder, const AIBinder_Class *clazz);

// A recipient, or null without a function.
AIBinder_DeathRecipient *AIBinder_DeathRecipient_new(AIBinder_DeathRecipient_onBinderDied on_died);

// Sets the function that ends the links that are made from now on.
void AIBinder_DeathRecipient_setOnUnlinked(AIBinder_DeathRecipient *recipient,
                                           AIBinder_DeathRecipient_onBinderUnlinked on_unlinked);

// Frees a recipient and ends its links, unless it is null.
void AIBinder_DeathRecipient_delete(AIBinder_DeathRecipient *recipient);

// Has the recipient told of a remote object's death, as long as this process holds the object and
// has a serving thread. It is `STATUS_DEAD_OBJECT` if that death has been told already.
binder_status_t AIBinder_linkToDeath(AIBinder *binder, AIBinder_DeathRecipient *recipient, void *cookie);

// Ends the newest such link, or gives `STATUS_NAME_NOT_FOUND`. It is `STATUS_DEAD_OBJECT` while the
// death is being told.
binder_status_t AIBinder_unlinkToDeath(AIBinder *binder, AIBinder_DeathRecipient *recipient, void *cookie);

// Gives a local object a second one, which it keeps a reference to.
binder_status_t AIBinder_setExtension(AIBinder *binder, AIBinder *extension);

// Asks for callers' labels, for `AIBinder_getCallingSid`. This and the next two end the process if
// the object is remote, or if they would change one that has been written to a parcel.
void AIBinder_setRequestingSid(AIBinder *binder, bool is_wanted);

// Has a real-time caller served at its priority, on drivers that can.
void AIBinder_setInheritRt(AIBinder *binder, bool is_wanted);

// Has every call served at this priority at least: -20 to 19 for `SCHED_OTHER`, or 1 to 99 for
// `SCHED_FIFO` and `SCHED_RR`. Any other ends the process. `SCHED_OTHER` with 0 asks for nothing.
void AIBinder_setMinSchedulerPolicy(AIBinder *binder, int policy, int priority);

// Keeps an object to the partition of its device, as one without a mark is. This and the next two
// end the process if the object has another mark.
void AIBinder_markSystemStability(AIBinder *binder);

// Keeps an object to vendors' programs.
void AIBinder_markVendorStability(AIBinder *binder);

// Lets every partition call an object.
void AIBinder_markVintfStability(AIBinder *binder);

// Keeps a local object that every partition could call to the system.
void AIBinder_forceDowngradeToSystemStability(AIBinder *binder);

// Keeps a local object that every partition could call to vendors' programs.
void AIBinder_forceDowngradeToVendorStability(AIBinder *binder);

// A new object of this process, or null without a class. `arguments` goes to its `onCreate`.
AIBinder *AIBinder_new(const AIBinder_Class *clazz, void *arguments);

// What its `onCreate` returned, or null for a remote object.
void *AIBinder_getUserData(AIBinder *binder);

// Writes `length` booleans, or null for -1.
binder_status_t AParcel_writeBoolArray(AParcel *parcel,
                                       const void *array,
                                       int32_t length,
                                       AParcel_boolArrayGetter getter);

// Reads booleans. A refused null is `STATUS_UNEXPECTED_NULL`, and refused room `STATUS_NO_MEMORY`.
binder_status_t AParcel_readBoolArray(const AParcel *parcel,
                                      void *array,
                                      AParcel_boolArrayAllocator allocator,
                                      AParcel_boolArraySetter setter);

// Writes `length` strings, or null for -1.
binder_status_t AParcel_writeStringArray(AParcel *parcel,
                                         const void *array,
                                         int32_t length,
                                         AParcel_stringArrayElementGetter getter);

// Reads strings. Any refusal of the array is `STATUS_NO_MEMORY`.
binder_status_t AParcel_readStringArray(const AParcel *parcel,
                                        void *array,
                                        AParcel_stringArrayAllocator allocator,
                                        AParcel_stringArrayElementAllocator element_allocator);

// Writes `length` elements of any type, or null for -1.
binder_status_t AParcel_writeParcelableArray(AParcel *parcel,
                                             const void *array,
                                             int32_t length,
                                             AParcel_writeParcelableElement writer);

// Reads elements of any type. Any refusal of the array is `STATUS_NO_MEMORY`.
binder_status_t AParcel_readParcelableArray(const AParcel *parcel,
                                            void *array,
                                            AParcel_parcelableArrayAllocator allocator,
                                            AParcel_readParcelableElement reader);

// An empty parcel that is for no call.
AParcel *AParcel_create(void);

// Frees a parcel with its references and descriptors, unless it is null.
void AParcel_delete(AParcel *parcel);

// Empties a parcel.
binder_status_t AParcel_reset(AParcel *parcel);

// The position of the next read or write, in bytes.
int32_t AParcel_getDataPosition(const AParcel *parcel);

// Moves that position. A write beyond the end fills the gap with zeros, and one over an object or
// a descriptor takes it out of the parcel.
binder_status_t AParcel_setDataPosition(const AParcel *parcel, int32_t position);

// Its size in bytes, or its position if that is greater.
int32_t AParcel_getDataSize(const AParcel *parcel);

// Has its memory wiped when it is freed. If it is sent, so are the driver's copy and the reply.
void AParcel_markSensitive(const AParcel *parcel);

// Whether descriptors can be written to it. Only a Java parcel can forbid that, so any other can.
bool AParcel_getAllowFds(const AParcel *parcel);

// Writes `size` bytes from `start` of one parcel at the position of another, or of the same one,
// with their objects and descriptors and without padding.
binder_status_t AParcel_appendFrom(const AParcel *from, AParcel *to, int32_t start, int32_t size);

// Copies bytes out. A parcel with an object or a descriptor gives `STATUS_INVALID_OPERATION`.
binder_status_t AParcel_marshal(const AParcel *parcel, uint8_t *buffer, size_t start, size_t length);

// Replaces its content with these bytes, and leaves the position after them.
binder_status_t AParcel_unmarshal(AParcel *parcel, const uint8_t *buffer, size_t length);

// Writes an object or null. The parcel takes a reference of its own.
binder_status_t AParcel_writeStrongBinder(AParcel *parcel, AIBinder *binder);

// Reads an object or null.
binder_status_t AParcel_readStrongBinder(const AParcel *parcel, AIBinder **binder);

// Writes a duplicate of a descriptor, or null for -1.
binder_status_t AParcel_writeParcelFileDescriptor(AParcel *parcel, int fd);

// Reads a descriptor for the caller to close, or -1 for null.
binder_status_t AParcel_readParcelFileDescriptor(const AParcel *parcel, int *fd);

// Writes `length` elements, or null for null and -1.
binder_status_t AParcel_writeInt32Array(AParcel *parcel, const int32_t *array, int32_t length);

// Reads an array. A refused null is `STATUS_UNEXPECTED_NULL`. Refused room is `STATUS_NO_MEMORY`,
// and so is an array that is longer than the parcel.
binder_status_t AParcel_readInt32Array(const AParcel *parcel,
                                       void *array,
                                       AParcel_int32ArrayAllocator allocator);

// As for `int32_t`.
binder_status_t AParcel_writeUint32Array(AParcel *parcel, const uint32_t *array, int32_t length);

// As for `int32_t`.
binder_status_t AParcel_readUint32Array(const AParcel *parcel,
                                        void *array,
                                        AParcel_uint32ArrayAllocator allocator);

// As for `int32_t`.
binder_status_t AParcel_writeInt64Array(AParcel *parcel, const int64_t *array, int32_t length);

// As for `int32_t`.
binder_status_t AParcel_readInt64Array(const AParcel *parcel,
                                       void *array,
                                       AParcel_int64ArrayAllocator allocator);

// As for `int32_t`.
binder_status_t AParcel_writeUint64Array(AParcel *parcel, const uint64_t *array, int32_t length);

// As for `int32_t`.
binder_status_t AParcel_readUint64Array(const AParcel *parcel,
                                        void *array,
                                        AParcel_uint64ArrayAllocator allocator);

// As for `int32_t`.
binder_status_t AParcel_writeFloatArray(AParcel *parcel, const float *array, int32_t length);

// As for `int32_t`.
binder_status_t AParcel_readFloatArray(const AParcel *parcel,
                                       void *array,
                                       AParcel_floatArrayAllocator allocator);

// As for `int32_t`.
binder_status_t AParcel_writeDoubleArray(AParcel *parcel, const double *array, int32_t length);

// As for `int32_t`.
binder_status_t AParcel_readDoubleArray(const AParcel *parcel,
                                        void *array,
                                        AParcel_doubleArrayAllocator allocator);

// As for `int32_t`.
binder_status_t AParcel_writeByteArray(AParcel *parcel, const int8_t *array, int32_t length);

// As for `int32_t`.
binder_status_t AParcel_readByteArray(const AParcel *parcel,
                                      void *array,
                                      AParcel_byteArrayAllocator allocator);

// As for `int32_t`.
binder_status_t AParcel_writeCharArray(AParcel *parcel, const char16_t *array, int32_t length);

// As for `int32_t`.
binder_status_t AParcel_readCharArray(const AParcel *parcel,
                                      void *array,
                                      AParcel_charArrayAllocator allocator);

// Writes an `int`.
binder_status_t AParcel_writeInt32(AParcel *parcel, int32_t value);

// Reads an `int`.
binder_status_t AParcel_readInt32(const AParcel *parcel, int32_t *value);

// Writes an unsigned `int`.
binder_status_t AParcel_writeUint32(AParcel *parcel, uint32_t value);

// Reads an unsigned `int`.
binder_status_t AParcel_readUint32(const AParcel *parcel, uint32_t *value);

// Writes a `long`.
binder_status_t AParcel_writeInt64(AParcel *parcel, int64_t value);

// Reads a `long`.
binder_status_t AParcel_readInt64(const AParcel *parcel, int64_t *value);

// Writes an unsigned `long`.
binder_status_t AParcel_writeUint64(AParcel *parcel, uint64_t value);

// Reads an unsigned `long`.
binder_status_t AParcel_readUint64(const AParcel *parcel, uint64_t *value);

// Writes a `float`.
binder_status_t AParcel_writeFloat(AParcel *parcel, float value);

// Reads a `float`.
binder_status_t AParcel_readFloat(const AParcel *parcel, float *value);

// Writes a `double`.
binder_status_t AParcel_writeDouble(AParcel *parcel, double value);

// Reads a `double`.
binder_status_t AParcel_readDouble(const AParcel *parcel, double *value);

// Writes a `byte`.
binder_status_t AParcel_writeByte(AParcel *parcel, int8_t value);

// Reads a `byte`.
binder_status_t AParcel_readByte(const AParcel *parcel, int8_t *value);

// Writes a `char`.
binder_status_t AParcel_writeChar(AParcel *parcel, char16_t value);

// Reads a `char`.
binder_status_t AParcel_readChar(const AParcel *parcel, char16_t *value);

// Writes a `boolean`.
binder_status_t AParcel_writeBool(AParcel *parcel, bool value);

// Reads a `boolean`.
binder_status_t AParcel_readBool(const AParcel *parcel, bool *value);

// Writes `length` bytes of UTF-8, or null for null and -1. Anything else is `STATUS_BAD_VALUE`.
binder_status_t AParcel_writeString(AParcel *parcel, const char *string, int32_t length);

// Reads a string as terminated UTF-8, with U+FFFD for an unpaired surrogate. One that is cut short
// counts as null. A refused null is `STATUS_UNEXPECTED_NULL`, and refused room `STATUS_NO_MEMORY`.
binder_status_t AParcel_readString(const AParcel *parcel, void *string, AParcel_stringAllocator allocator);

// Starts a thread that serves calls and notices, and lets the driver ask for more. Until then the
// library starts none.
void ABinderProcess_startThreadPool(void);

// Sets how many threads the driver may ask for, besides the pool's first and those that join it.
// The default is 15. Lowering it after the pool has started ends the process.
bool ABinderProcess_setThreadPoolMaxThreadCount(uint32_t count);

// Whether `ABinderProcess_startThreadPool` has started the pool.
bool ABinderProcess_isThreadPoolStarted(void);

// Serves calls on this thread. It returns only if the device cannot be used.
void ABinderProcess_joinThreadPool(void);

// Lets this thread serve from an event loop, in place of a pool. It is to wait for `fd`, which
// stays the library's, to be readable.
binder_status_t ABinderProcess_setupPolling(int *fd);

// Serves what has made that descriptor readable, on the thread that set polling up.
binder_status_t ABinderProcess_handlePolledCommands(void);

// A server at a port of vsock, or null. Only the machine `cid` may connect: any for
// `VMADDR_CID_ANY`, and this one for `VMADDR_CID_LOCAL`.
ARpcServer *ARpcServer_newVsock(AIBinder *service, uint32_t cid, uint32_t port);

// A server on a socket that is bound already, or null. It takes the descriptor over.
ARpcServer *ARpcServer_newBoundSocket(AIBinder *service, int socket);

// A server on one of a pair of Unix sockets, or null. It takes the descriptor over. The other is
// for `ARpcSession_setupUnixDomainBootstrapClient`.
ARpcServer *ARpcServer_newUnixDomainBootstrap(AIBinder *service, int socket);

// A server at a port of TCP, or null. Beyond the loopback interface it needs `ARpcServer_allowPlainTcp`.
ARpcServer *ARpcServer_newInet(AIBinder *service, const char *address, uint32_t port);

// Lets it start beyond the loopback interface, where anyone on the network can call it. Android has
// no such function.
void ARpcServer_allowPlainTcp(const ARpcServer *server);

// Sets how many calls of one session it serves at once.
void ARpcServer_setMaxThreads(const ARpcServer *server, size_t threads);

// Sets which modes a client may ask for.
void ARpcServer_setSupportedFileDescriptorTransportModes(const ARpcServer *server,
                                                         const ARpcSession_FileDescriptorTransportMode *modes,
                                                         size_t count);

// Starts it, on threads of its own.
void ARpcServer_start(const ARpcServer *server);

// Starts it, and returns when it has been shut down, or could not start.
void ARpcServer_join(const ARpcServer *server);

// Lets the calls in hand finish, and ends its sessions. False if it was not running, or if this
// thread serves one of those calls.
bool ARpcServer_shutdown(const ARpcServer *server);

// Shuts it down and frees it, unless it is null.
void ARpcServer_free(ARpcServer *server);

// One with ten connections at most, no threads for callbacks, and no descriptors.
ARpcSession *ARpcSession_new(void);

// Frees it, unless it is null. Its objects stay usable.
void ARpcSession_free(ARpcSession *session);

// The server must support the mode.
void ARpcSession_setFileDescriptorTransportMode(const ARpcSession *session,
                                                ARpcSession_FileDescriptorTransportMode mode);

// Sets how many threads may serve the server's calls, other than those within this side's own.
void ARpcSession_setMaxIncomingThreads(const ARpcSession *session, size_t threads);

// Sets how many calls may be under way at once.
void ARpcSession_setMaxOutgoingConnections(const ARpcSession *session, size_t connections);

// Lets it use TCP beyond the loopback interface, where anyone on the network can read and change
// its calls. Android has no such function.
void ARpcSession_allowPlainTcp(const ARpcSession *session);

// Connects by vsock.
AIBinder *ARpcSession_setupVsockClient(const ARpcSession *session, uint32_t cid, uint32_t port);

// Connects to the Unix socket `/dev/socket/NAME`, or to `name` itself if that starts with a slash.
AIBinder *ARpcSession_setupUnixDomainClient(const ARpcSession *session, const char *name);

// Connects by the other socket of an `ARpcServer_newUnixDomainBootstrap`, which stays the caller's.
AIBinder *ARpcSession_setupUnixDomainBootstrapClient(const ARpcSession *session, int socket);

// Connects by TCP. Beyond the loopback interface it needs `ARpcSession_allowPlainTcp`.
AIBinder *ARpcSession_setupInet(const ARpcSession *session, const char *address, uint32_t port);

// Connects by the sockets that `request` gives. As on Android, it is called only until this returns.
AIBinder *ARpcSession_setupPreconnectedClient(const ARpcSession *session,
                                              ARpcSession_requestFd request,
                                              void *cookie);

// Success.
AStatus *AStatus_newOk(void);

// An exception. A number that is none becomes `EX_TRANSACTION_FAILED`.
AStatus *AStatus_fromExceptionCode(binder_exception_t exception);

// The same, with a copy of a message.
AStatus *AStatus_fromExceptionCodeWithMessage(binder_exception_t exception, const char *message);

// `EX_SERVICE_SPECIFIC`, with a number that the interface defines.
AStatus *AStatus_fromServiceSpecificError(int32_t code);

// The same, with a copy of a message.
AStatus *AStatus_fromServiceSpecificErrorWithMessage(int32_t code, const char *message);

// `EX_TRANSACTION_FAILED` with this status, or success for `STATUS_OK`.
AStatus *AStatus_fromStatus(binder_status_t status);

// Whether it is success.
bool AStatus_isOk(const AStatus *status);

// Its exception, which is `EX_NONE` for success.
binder_exception_t AStatus_getExceptionCode(const AStatus *status);

// The number of an `EX_SERVICE_SPECIFIC`, and otherwise 0.
int32_t AStatus_getServiceSpecificError(const AStatus *status);

// The status of an `EX_TRANSACTION_FAILED`. For any other exception it is `STATUS_OK`.
binder_status_t AStatus_getStatus(const AStatus *status);

// Its message, which may be empty and lasts as long as it does.
const char *AStatus_getMessage(const AStatus *status);

// All of it in words, for a log. Pass that to `AStatus_deleteDescription`.
const char *AStatus_getDescription(const AStatus *status);

// Frees a description, unless it is null.
void AStatus_deleteDescription(const char *description);

// Frees a status, unless it is null.
void AStatus_delete(AStatus *status);

// Starts a method's reply. For `EX_TRANSACTION_FAILED` it writes nothing, and returns that status.
binder_status_t AParcel_writeStatusHeader(AParcel *parcel, const AStatus *status);

// Reads the start of a method's reply. `STATUS_OK` says only that there was one to read.
binder_status_t AParcel_readStatusHeader(const AParcel *parcel, AStatus **status);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

// What generated code uses, to be built for either partition.
#ifdef __ANDROID_VENDOR__
enum { FLAG_PRIVATE_LOCAL = FLAG_PRIVATE_VENDOR };
#define AIBinder_markCompilationUnitStability AIBinder_markVendorStability
#define AIBinder_forceDowngradeToLocalStability AIBinder_forceDowngradeToVendorStability
#else
enum { FLAG_PRIVATE_LOCAL = 0 };
#define AIBinder_markCompilationUnitStability AIBinder_markSystemStability
#define AIBinder_forceDowngradeToLocalStability AIBinder_forceDowngradeToSystemStability
#endif
