//! `servicemanager`, through `IServiceManager` and the crate's wrapper of it.

/// Asserts that the service manager answers with this exception.
macro_rules! assert_refused {
    ($result:expr, $exception:ident) => {
        assert_fails!($result, binder::Error::Status(status) if status.exception() == binder::Exception::$exception)
    };
}

mod access;
mod demand;
mod lazy;
mod names;
mod notices;
mod succession;

pub const TESTS: &[&[crate::Test]] = &[
    names::TESTS,
    notices::TESTS,
    succession::TESTS,
    lazy::TESTS,
    demand::TESTS,
    access::TESTS,
];
