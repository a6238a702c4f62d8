//! AIDL's grammar, by recursive descent.

mod declarations;
mod expressions;
mod tag;

use std::path::Path;

use crate::{
    Result,
    error::Location,
    lexer::{self, Kind, Token},
    syntax::{Document, Name},
};

const MAX_DEPTH: usize = 48;

pub fn parse(file: &Path, bytes: &[u8]) -> Result<Document> {
    let tokens = lexer::tokens(file, bytes)?;
    Parser {
        rest: &tokens,
        depth: 0,
        mentions: Vec::new(),
    }
    .document()
}

struct Parser<'a> {
    /// Never empty: `End` is not consumed.
    rest: &'a [Token],
    depth: usize,
    mentions: Vec<String>,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> &'a Kind {
        &self.rest[0].kind
    }

    fn here(&self) -> Location {
        self.rest[0].at.clone()
    }

    fn skip(&mut self, count: usize) {
        self.rest = &self.rest[count..];
    }

    fn expected<T>(&self, what: &str) -> Result<T> {
        self.here()
            .fail(format!("expected {what}, found {}", self.peek()))
    }

    fn eat(&mut self, symbol: char) -> bool {
        let is_next = *self.peek() == Kind::Symbol(symbol);
        self.skip(is_next.into());
        is_next
    }

    fn expect(&mut self, symbol: char) -> Result<()> {
        if self.eat(symbol) {
            Ok(())
        } else {
            self.expected(&format!("`{symbol}`"))
        }
    }

    fn word(&self) -> &'a str {
        if let Kind::Word(word) = self.peek() {
            word
        } else {
            ""
        }
    }

    fn eat_word(&mut self, word: &str) -> bool {
        let is_next = self.word() == word;
        self.skip(is_next.into());
        is_next
    }

    fn identifier(&mut self) -> Result<Name> {
        let name = Name {
            text: self.word().to_owned(),
            at: self.here(),
        };
        if name.text.is_empty() {
            return self.expected("a name");
        }
        self.skip(1);
        Ok(name)
    }

    fn dotted_name(&mut self) -> Result<Name> {
        let mut name = self.identifier()?;
        for _ in 0..MAX_DEPTH {
            if !self.eat('.') {
                return Ok(name);
            }
            name.text = format!("{}.{}", name.text, self.identifier()?.text);
        }
        name.at.fail("this name has too many parts")
    }

    fn mention(&mut self) -> Result<Name> {
        let name = self.dotted_name()?;
        self.mentions.push(name.text.clone());
        Ok(name)
    }

    /// Items up to `close`, separated and perhaps followed by commas.
    fn list<T>(&mut self, close: char, item: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(close) {
            items.push(self.nested(&item)?);
            if !self.eat(',') && *self.peek() != Kind::Symbol(close) {
                return self.expected(&format!("`,` or `{close}`"));
            }
        }
        Ok(items)
    }

    /// Every recursion passes through here, so that no file overflows the stack.
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == MAX_DEPTH {
            return self.here().fail("this is nested too deeply");
        }
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }
}
