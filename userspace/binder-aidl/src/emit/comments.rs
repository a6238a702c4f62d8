//! From Javadoc to rustdoc. No part of a comment may become a doc test, which would not compile.

const TAGS: [(&str, &str); 20] = [
    ("{@hide}", ""),
    ("<p>", "\n\n"),
    ("</p>", "\n\n"),
    ("<p/>", "\n\n"),
    ("<br>", "\n\n"),
    ("<br/>", "\n\n"),
    ("<ul>", "\n\n"),
    ("</ul>", "\n\n"),
    ("<ol>", "\n\n"),
    ("</ol>", "\n\n"),
    ("<li>", "\n- "),
    ("</li>", ""),
    ("<code>", "`"),
    ("</code>", "`"),
    ("<b>", "**"),
    ("</b>", "**"),
    ("<em>", "*"),
    ("</em>", "*"),
    ("<pre>", "\n```\n"),
    ("</pre>", "\n```\n"),
];

/// The attributes for the inside of a `/** */`, each on its own line.
pub fn attributes(comment: &str) -> String {
    let (text, deprecation) = split_tags(comment);
    let (text, mut code) = (markdown(&text), String::new());
    if !text.is_empty() {
        code += &format!("#[doc = {text:?}]\n");
    }
    match deprecation.map(|note| one_line(&inline_tags(&note))) {
        Some(note) if note.is_empty() => code + "#[deprecated]\n",
        Some(note) => code + &format!("#[deprecated = {note:?}]\n"),
        None => code,
    }
}

/// The text without its margin and with a paragraph for each tag, and what `@deprecated` says.
fn split_tags(comment: &str) -> (String, Option<String>) {
    let (mut text, mut deprecation, mut tag) = (String::new(), None::<String>, "");
    for line in comment.lines() {
        let mut line = line.trim_start().trim_start_matches('*');
        line = line.strip_prefix(' ').unwrap_or(line);
        while line.trim_start().starts_with('@') {
            let rest;
            (tag, rest) = line
                .trim()
                .split_once(char::is_whitespace)
                .unwrap_or((line.trim(), ""));
            text.push('\n');
            match tag.trim_end_matches([':', '.']) {
                "@deprecated" => {
                    (tag, line, deprecation) = ("@deprecated", rest, Some(String::new()))
                }
                "@hide" => line = rest,
                _ => break,
            }
        }
        match &mut deprecation {
            Some(note) if tag == "@deprecated" => *note += &format!("{line}\n"),
            _ => text += &format!("{line}\n"),
        }
    }
    (text, deprecation)
}

fn markdown(text: &str) -> String {
    let text = TAGS
        .iter()
        .fold(text.to_owned(), |text, (tag, with)| text.replace(tag, with));
    let (mut lines, mut is_code) = (Vec::<String>::new(), false);
    for line in inline_tags(&text).lines() {
        if line.trim_start().starts_with("```") {
            lines.push(if is_code { "```" } else { "```text" }.to_owned());
            is_code = !is_code;
        } else if is_code {
            lines.push(line.trim_end().to_owned());
        } else if !line.trim().is_empty() || lines.last().is_some_and(|last| !last.is_empty()) {
            lines.push(prose(line));
        }
    }
    if is_code {
        lines.push("```".to_owned());
    }
    lines.join("\n").trim().to_owned()
}

/// Without the indents and fences that start code, and with `List<T>` kept from being HTML.
fn prose(line: &str) -> String {
    let line = one_line(line).replace("```", "`").replace("~~~", "~");
    let parts = line
        .split('`')
        .enumerate()
        .map(|(index, part)| match index % 2 {
            0 => part.replace('<', "&lt;"),
            _ => part.to_owned(),
        });
    let line = Vec::from_iter(parts).join("`");
    // A longer run has become a shorter one, which may still be a fence.
    if line.contains("```") || line.contains("~~~") {
        prose(&line)
    } else {
        line
    }
}

fn one_line(text: &str) -> String {
    Vec::from_iter(text.split_whitespace()).join(" ")
}

/// Makes `{@code x}` and `{@link x}` into `` `x` ``.
fn inline_tags(text: &str) -> String {
    let mut parts = text.split("{@");
    let mut result = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let tagged = part
            .split_once('}')
            .and_then(|(inside, after)| Some((inside.split_once(char::is_whitespace)?.1, after)));
        result += &match tagged {
            Some((inside, after)) if inside.contains('\n') => format!("{inside}{after}"),
            Some((inside, after)) => format!("`{}`{after}", inside.trim()),
            None => format!("{{@{part}"),
        };
    }
    result
}
