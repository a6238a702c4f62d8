//! What an interface and its methods are called on the wire.

use crate::{
    Result,
    library::{Item, Library},
    syntax::Method,
    types::Type,
};

/// AIDL keeps the hundred ids above for methods of its own.
const LAST_ID: i64 = 0x00ff_ffff - 1 - 100;

impl Library<'_> {
    pub fn descriptor(&self, item: &Item) -> Result<String> {
        match item
            .declaration
            .annotations
            .parameter("Descriptor", "value")
        {
            Some(given) => self.text(given, item),
            None => Ok(item.full_name.clone()),
        }
    }

    pub fn codes(&self, methods: &[Method], item: &Item) -> Result<Vec<u32>> {
        let mut codes = Vec::new();
        for (method, position) in methods.iter().zip(0..) {
            let at = &method.name.at;
            let id = match (&method.id, &methods[0].id) {
                (Some(id), Some(_)) => self.integer(id, &Type::Int, item)?,
                (None, None) => position,
                _ => return at.fail("give an id to every method of the interface, or to none"),
            };
            if !(0..=LAST_ID).contains(&id) {
                return at.fail(format!("an id must be from 0 to {LAST_ID}"));
            }
            let code = id as u32 + 1;
            if codes.contains(&code) {
                return at.fail(format!("another method has the id {id}"));
            }
            codes.push(code);
        }
        Ok(codes)
    }
}
