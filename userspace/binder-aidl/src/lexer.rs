//! From the bytes of a file to tokens.

use std::{fmt, path::Path};

use crate::{Error, Result, error::Location};

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    Word(String),
    Number(String),
    Text(String),
    Character(char),
    /// Always one character, since `>>` may close two lists of types.
    Symbol(char),
    End,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Word(text) | Self::Number(text) => write!(f, "`{text}`"),
            Self::Text(text) => write!(f, "{text:?}"),
            Self::Character(character) => write!(f, "{character:?}"),
            Self::Symbol(symbol) => write!(f, "`{symbol}`"),
            Self::End => f.write_str("the end of the file"),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: Kind,
    pub at: Location,
    /// The inside of the last `/** */` before it, or nothing.
    pub comment: String,
}

/// Reads UTF-8, or UTF-16 with a byte-order mark, with any line ending. Other bytes become U+FFFD,
/// which only a comment may hold. The last token is `End`.
pub fn tokens(file: &Path, bytes: &[u8]) -> Result<Vec<Token>> {
    let text = encoding_rs::UTF_8
        .decode(bytes)
        .0
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    if text.contains('\0') {
        return Err(Error::in_file(file, "it has NUL bytes; save it as UTF-8"));
    }
    let mut lexer = Lexer {
        rest: &text,
        at: Location {
            file: file.into(),
            line: 1,
            column: 1,
        },
    };
    let mut tokens: Vec<Token> = Vec::new();
    while tokens.last().is_none_or(|last| last.kind != Kind::End) {
        let comment = lexer.skip_blanks()?.to_owned();
        let at = lexer.at.clone();
        tokens.push(Token {
            kind: lexer.token().map_err(|message| at.error(message))?,
            at,
            comment,
        });
    }
    Ok(tokens)
}

struct Lexer<'a> {
    rest: &'a str,
    at: Location,
}

type Lexed<T> = std::result::Result<T, String>;

impl<'a> Lexer<'a> {
    fn take(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        self.rest = rest;
        for character in taken.chars() {
            match character {
                '\n' => (self.at.line, self.at.column) = (self.at.line + 1, 1),
                _ => self.at.column += 1,
            }
        }
        taken
    }

    fn take_while(&mut self, mut belongs: impl FnMut(char) -> bool) -> &'a str {
        self.take(
            self.rest
                .find(|character| !belongs(character))
                .unwrap_or(self.rest.len()),
        )
    }

    fn next(&mut self) -> Option<char> {
        let character = self.rest.chars().next()?;
        self.take(character.len_utf8());
        Some(character)
    }

    /// Returns the last doc comment among them.
    fn skip_blanks(&mut self) -> Result<&'a str> {
        let mut documentation = "";
        loop {
            self.take_while(char::is_whitespace);
            if self.rest.starts_with("//") {
                self.take_while(|character| character != '\n');
            } else if let Some(comment) = self.rest.strip_prefix("/*") {
                let end = comment
                    .find("*/")
                    .ok_or_else(|| self.at.error("this comment has no end"))?;
                documentation = comment[..end].strip_prefix('*').unwrap_or(documentation);
                self.take(end + "/**/".len());
            } else {
                return Ok(documentation);
            }
        }
    }

    fn token(&mut self) -> Lexed<Kind> {
        let is_word = |character: char| character.is_ascii_alphanumeric() || character == '_';
        let Some(first) = self.rest.chars().next() else {
            return Ok(Kind::End);
        };
        let digits = self.rest.strip_prefix('.').unwrap_or(self.rest);
        if digits.starts_with(|character: char| character.is_ascii_digit()) {
            return Ok(self.number());
        }
        match first {
            '"' => self.quoted('"').map(Kind::Text),
            '\'' => {
                let one = self
                    .quoted('\'')?
                    .parse()
                    .ok()
                    .filter(|one: &char| one.len_utf16() == 1);
                one.map(Kind::Character)
                    .ok_or("a char is one UTF-16 code unit".to_owned())
            }
            _ if is_word(first) => Ok(Kind::Word(self.take_while(is_word).to_owned())),
            _ if "(){}[]<>;,.=@+-*/%&|^~!".contains(first) => {
                self.next();
                Ok(Kind::Symbol(first))
            }
            _ => Err(format!("unexpected character {first:?}")),
        }
    }

    fn number(&mut self) -> Kind {
        let is_hexadecimal = self.rest.starts_with("0x") || self.rest.starts_with("0X");
        let mut previous = '0';
        let text = self.take_while(|character| {
            let after_exponent = !is_hexadecimal && matches!(previous, 'e' | 'E');
            previous = character;
            character.is_ascii_alphanumeric()
                || matches!(character, '.' | '_')
                || (after_exponent && matches!(character, '+' | '-'))
        });
        Kind::Number(text.to_owned())
    }

    fn quoted(&mut self, quote: char) -> Lexed<String> {
        self.next();
        let mut text = String::new();
        loop {
            match self.next() {
                None | Some('\n') => return Err("this quote has no end".to_owned()),
                Some(char::REPLACEMENT_CHARACTER) => {
                    return Err("this text is not UTF-8".to_owned());
                }
                Some('\\') => text.push(self.escape().ok_or("this text has an unknown escape")?),
                Some(character) if character == quote => return Ok(text),
                Some(character) => text.push(character),
            }
        }
    }

    fn escape(&mut self) -> Option<char> {
        Some(match self.next()? {
            '0' => '\0',
            'b' => '\x08',
            'f' => '\x0c',
            'n' => '\n',
            'r' => '\r',
            't' => '\t',
            'u' => char::from_u32(
                (0..4).try_fold(0, |code, _| Some(code << 4 | self.next()?.to_digit(16)?))?,
            )?,
            same @ ('\\' | '"' | '\'') => same,
            _ => return None,
        })
    }
}
