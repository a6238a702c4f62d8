//! Who may add and find which names, and which services there are meant to be.

mod services;

use std::fmt;

use anyhow::{anyhow, ensure};
use serde::Deserialize;
use toml::Spanned;

use self::services::{Declared, WrittenService};
use crate::{accounts::Accounts, registry::is_valid_name};

#[derive(Clone, Copy, Debug)]
pub enum Action {
    Add,
    Find,
}

#[derive(Debug, Default, PartialEq)]
pub struct Policy {
    rules: Vec<Rule>,
    declared: Declared,
}

#[derive(Debug, PartialEq)]
struct Rule {
    /// Names, or prefixes followed by `*`.
    patterns: Vec<String>,
    add: Option<Audience>,
    find: Option<Audience>,
}

#[derive(Debug, PartialEq)]
struct Audience {
    is_everyone: bool,
    uids: Vec<u32>,
    gids: Vec<u32>,
}

impl Policy {
    /// Takes UTF-8, or UTF-16 with a byte-order mark. Other bytes can stand only in comments, since
    /// what replaces them is in no valid name.
    pub fn parse(bytes: &[u8], accounts: &Accounts) -> anyhow::Result<Self> {
        let (text, _, _) = encoding_rs::UTF_8.decode(bytes);
        // A failed copy leaves such a file, and it would allow everything.
        ensure!(
            !text.trim().is_empty(),
            "it is empty; to have no rules, write a comment in it"
        );
        ensure!(!text.contains('\0'), "it has NUL bytes; save it as UTF-8");
        ensure!(
            !text.replace("\r\n", "").contains('\r'),
            "its lines end in CR; use LF or CRLF"
        );
        let file: PolicyFile = toml::from_str(&text)?;
        let rules = file.rule.into_iter().map(|rule| rule.resolve(accounts));
        rules
            .collect::<Result<_, _>>()
            .and_then(|rules| {
                let declared = services::resolve(file.service)?;
                Ok(Self { rules, declared })
            })
            .map_err(|problem| {
                let line = text[..problem.span().start].matches('\n').count() + 1;
                anyhow!("line {line}: {}", problem.into_inner())
            })
    }

    /// The names of the declared services, sorted.
    pub fn declared(&self) -> impl Iterator<Item = &str> {
        self.declared.keys().map(String::as_str)
    }

    pub fn unit_of(&self, name: &str) -> Option<&str> {
        self.declared.get(name)?.as_deref()
    }

    pub fn has_units(&self) -> bool {
        self.declared.values().any(Option::is_some)
    }

    /// The first rule that matches the name and speaks of the action decides. Root may do anything,
    /// and so may anyone where no rule speaks. `groups` is asked only if they matter.
    pub fn allows<'a>(
        &self,
        action: Action,
        name: &str,
        uid: u32,
        groups: impl FnOnce() -> &'a [u32],
    ) -> bool {
        let mut matching = self.rules.iter().filter(|rule| rule.matches(name));
        let Some(audience) = matching.find_map(|rule| rule.audience(action)) else {
            return true;
        };
        uid == 0
            || audience.is_everyone
            || audience.uids.contains(&uid)
            || (!audience.gids.is_empty() && groups().iter().any(|gid| audience.gids.contains(gid)))
    }
}

impl Rule {
    fn matches(&self, name: &str) -> bool {
        self.patterns
            .iter()
            .any(|pattern| match pattern.strip_suffix('*') {
                Some(prefix) => name.starts_with(prefix),
                None => name == pattern,
            })
    }

    fn audience(&self, action: Action) -> Option<&Audience> {
        match action {
            Action::Add => self.add.as_ref(),
            Action::Find => self.find.as_ref(),
        }
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Add => "add",
            Self::Find => "find",
        })
    }
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for rule in &self.rules {
            for action in [Action::Add, Action::Find] {
                if let Some(audience) = rule.audience(action) {
                    writeln!(f, "{action} {}: {audience}", rule.patterns.join(", "))?;
                }
            }
        }
        writeln!(f, "anything else: anyone")?;
        self.declared
            .iter()
            .try_for_each(|(name, unit)| match unit {
                Some(unit) => writeln!(f, "declared {name}: starts {unit}"),
                None => writeln!(f, "declared {name}"),
            })
    }
}

impl fmt::Display for Audience {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_everyone {
            return f.write_str("anyone");
        }
        f.write_str("root")?;
        self.uids
            .iter()
            .try_for_each(|uid| write!(f, ", uid {uid}"))?;
        self.gids
            .iter()
            .try_for_each(|gid| write!(f, ", gid {gid}"))
    }
}

// Unknown keys are errors throughout: a misspelt restriction would otherwise allow everyone.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PolicyFile {
    #[serde(default)]
    rule: Vec<WrittenRule>,
    #[serde(default)]
    service: Vec<WrittenService>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WrittenRule {
    names: Spanned<Vec<Spanned<String>>>,
    add: Option<WrittenAudience>,
    find: Option<WrittenAudience>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WrittenAudience {
    #[serde(default)]
    users: Vec<Spanned<Account>>,
    #[serde(default)]
    groups: Vec<Spanned<Account>>,
}

#[derive(Deserialize, PartialEq)]
#[serde(untagged, expecting = "expected a name in quotes, or a number")]
enum Account {
    Id(u32),
    Name(String),
}

type Problem = Spanned<String>;

impl WrittenRule {
    fn resolve(self, accounts: &Accounts) -> Result<Rule, Problem> {
        if self.names.get_ref().is_empty() || (self.add.is_none() && self.find.is_none()) {
            let problem = "a rule needs at least one name, and `add` or `find`";
            return Err(Spanned::new(self.names.span(), problem.to_owned()));
        }
        let resolve = |written: Option<WrittenAudience>| written.map(|it| it.resolve(accounts));
        Ok(Rule {
            patterns: self
                .names
                .into_inner()
                .into_iter()
                .map(pattern)
                .collect::<Result<_, _>>()?,
            add: resolve(self.add).transpose()?,
            find: resolve(self.find).transpose()?,
        })
    }
}

fn pattern(written: Spanned<String>) -> Result<String, Problem> {
    let text = written.get_ref();
    if text == "*" || is_valid_name(text.strip_suffix('*').unwrap_or(text)) {
        return Ok(written.into_inner());
    }
    Err(Spanned::new(
        written.span(),
        format!("{text:?} is neither a service name nor a prefix and `*`"),
    ))
}

impl WrittenAudience {
    fn resolve(mut self, accounts: &Accounts) -> Result<Audience, Problem> {
        let listed = self.users.len();
        self.users
            .retain(|user| *user.get_ref() != Account::Name("*".to_owned()));
        Ok(Audience {
            is_everyone: self.users.len() < listed,
            uids: ids(&self.users, "/etc/passwd", |name| accounts.uid(name))?,
            gids: ids(&self.groups, "/etc/group", |name| accounts.gid(name))?,
        })
    }
}

fn ids(
    accounts: &[Spanned<Account>],
    table: &str,
    look_up: impl Fn(&str) -> Option<u32>,
) -> Result<Vec<u32>, Problem> {
    let id = |account: &Spanned<Account>| match account.get_ref() {
        Account::Id(id) => Ok(*id),
        Account::Name(name) => look_up(name).or_else(|| name.parse().ok()).ok_or_else(|| {
            Spanned::new(
                account.span(),
                format!("{name:?} is not in {table}; give its number"),
            )
        }),
    };
    accounts.iter().map(id).collect()
}

#[cfg(test)]
mod tests;
