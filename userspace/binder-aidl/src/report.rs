//! What the user should know about the code: what it leaves out, and what it needs.

use std::collections::{BTreeMap, BTreeSet};

use crate::types::Missing;

/// The code, and what became of the sources.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Generated {
    /// A module for each package.
    pub code: String,
    /// One line for each cause, with its remedy.
    pub warnings: Vec<String>,
    /// The full names of the methods that need a type for which there is no Rust type.
    pub left_out_methods: Vec<String>,
    /// Likewise for parcelables and unions.
    pub left_out_types: Vec<String>,
}

#[derive(Default)]
pub struct Report {
    methods: Vec<String>,
    types: Vec<String>,
    users: BTreeMap<Missing, Vec<String>>,
    others: BTreeSet<String>,
}

impl Report {
    pub fn leave_out_method(&mut self, name: String, needs: BTreeSet<Missing>) {
        self.blame(&name, needs);
        self.methods.push(name);
    }

    pub fn leave_out_type(&mut self, name: String, needs: BTreeSet<Missing>) {
        self.blame(&name, needs);
        self.types.push(name);
    }

    fn blame(&mut self, user: &str, needs: BTreeSet<Missing>) {
        for missing in needs {
            self.users.entry(missing).or_default().push(user.to_owned());
        }
    }

    pub fn warn(&mut self, warning: String) {
        self.others.insert(warning);
    }

    pub fn finish(self, code: String) -> Generated {
        let describe = |(missing, users): (Missing, Vec<String>)| {
            let (name, users) = (missing.name, users.join(", "));
            let (cause, search) = if missing.is_declared {
                ("has no fields in AIDL", "")
            } else {
                ("is in no file", "add its folder with `include_dir`, or ")
            };
            let short = name.rsplit('.').next().unwrap_or(&name);
            format!(
                "`{name}` {cause}, so these were left out: {users}. To have them, {search}write \
                 the type in Rust and add `.extern_type({name:?}, \"crate::{short}\")`"
            )
        };
        let omissions = self.users.into_iter().map(describe);
        Generated {
            code,
            warnings: omissions.chain(self.others).collect(),
            left_out_methods: self.methods,
            left_out_types: self.types,
        }
    }
}
