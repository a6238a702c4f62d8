//! What Android's `binderRpcTest` and its service say to each other, and our side of both.

pub mod identity;
pub mod interfaces;
pub mod launch;
pub mod scenes;
pub mod service;
