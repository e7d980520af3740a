//! Keeps docs/tour.md true, and the links of the labs and the shell's manual.

use crate::harness::Guest;
use std::{fs, path::PathBuf};

fn docs() -> PathBuf {
    testkit::checkout().join("docs")
}

/// The label and target of each link.
fn links(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.match_indices("](").filter_map(|(middle, _)| {
        let (_, label) = page[..middle].rsplit_once('[')?;
        Some((label, page[middle + 2..].split_once(')')?.0))
    })
}

fn anchor(heading: &str) -> String {
    let kept = heading
        .trim_start_matches('#')
        .trim()
        .chars()
        .filter(|&c| c.is_alphanumeric() || " -".contains(c));
    kept.collect::<String>().to_lowercase().replace(' ', "-")
}

/// A link labelled with a name in backquotes must lead to the file that defines it.
#[test]
fn links_lead_to_what_they_name() {
    for name in ["tour.md", "labs.md", "shell.md"] {
        let page = fs::read_to_string(docs().join(name)).unwrap();
        assert!(links(&page).count() > 2);
        for (label, target) in links(&page) {
            let (file, section) = target.split_once('#').unwrap_or((target, ""));
            let path = docs().join(if file.is_empty() { name } else { file });
            assert!(path.exists(), "{name}: there is no {target}");
            let text = fs::read_to_string(path).unwrap_or_default();
            let has_section =
                text.lines().any(|line| line.starts_with('#') && anchor(line) == section);
            assert!(section.is_empty() || has_section, "{name}: there is no section {target}");
            if let Some(item) = label.strip_prefix('`').and_then(|label| label.strip_suffix('`')) {
                let words: Vec<_> = text
                    .split(|c: char| !c.is_alphanumeric() && c != '_')
                    .filter(|word| !word.is_empty())
                    .collect();
                let kinds = ["fn", "struct", "enum", "trait", "const", "macro_rules"];
                assert!(
                    words.windows(2).any(|pair| kinds.contains(&pair[0]) && pair[1] == item),
                    "{name}: {file} does not define {item}"
                );
            }
        }
    }
}

/// Block numbers, sizes and addresses shift whenever a program does, so every number counts as alike,
/// and so does the padding of a column.
fn without_numbers(line: &str) -> String {
    let indent = &line[..line.len() - line.trim_start().len()];
    let line = indent.to_owned() + &line.split_whitespace().collect::<Vec<_>>().join(" ");
    let pieces = line.split_inclusive(|c: char| !c.is_alphanumeric());
    let blur = |piece: &str| match piece.starts_with(|c: char| c.is_ascii_digit()) {
        true => format!("N{}", piece.trim_start_matches(char::is_alphanumeric)),
        false => piece.into(),
    };
    pieces.map(blur).collect()
}

/// Whether the lines are as the transcript shows them, where `...` stands for any lines.
fn fits(transcript: &[&str], lines: &[&str]) -> bool {
    match transcript {
        [] => lines.is_empty(),
        [gap, rest @ ..] if gap.trim() == "..." => {
            (0..=lines.len()).any(|skipped| fits(rest, &lines[skipped..]))
        }
        [shown, rest @ ..] => {
            lines.first().is_some_and(|line| without_numbers(line) == without_numbers(shown))
                && fits(rest, &lines[1..])
        }
    }
}

/// The page's `console` blocks, joined, are one session from power on.
#[test]
fn the_transcripts_are_what_the_machine_says() {
    const PROMPT: &str = "/# ";
    let page = fs::read_to_string(docs().join("tour.md")).unwrap();
    let blocks = page.split("```console\n").skip(1).map(|rest| rest.split_once("```").unwrap().0);
    let transcript: String = blocks.collect();
    let guest = Guest::new();
    let mut session = guest.start(&[]);
    assert!(transcript.contains(PROMPT));
    for (index, exchange) in transcript.split(PROMPT).enumerate() {
        let shown: Vec<_> = exchange.lines().collect();
        if index > 0 {
            session.send(&format!("{}\r", shown[0]));
        }
        let said = session.expect(PROMPT);
        assert!(
            fits(&shown, &said.lines().collect::<Vec<_>>()),
            "the tour shows:\n{exchange}\nthe machine said:\n{said}"
        );
    }
}
