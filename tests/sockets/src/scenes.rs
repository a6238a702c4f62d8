//! What our client checks.

pub mod android;
pub mod stage;
pub mod tls;
