//! Tab completion: of commands for a command's first word, and of file names otherwise.

use crate::builtins::BUILTINS;
use crate::fields::unquote;
use crate::scanner::DELIMITERS;
use user::prelude::*;

/// Where the word at the end of this text starts.
pub fn word_start(line: &[u8]) -> usize {
    let ends_a_word =
        |&index: &usize| DELIMITERS.contains(&line[index]) && !line[..index].ends_with(b"\\");
    (0..line.len()).rfind(ends_a_word).map_or(0, |index| index + 1)
}

/// What can safely be added to the line, and all the names that would fit.
pub fn complete(line: &[u8], search_path: &[u8]) -> (Vec<u8>, Vec<String>) {
    let (before, word) = line.split_at(word_start(line));
    let word = unquote(word);
    let (directory, prefix) =
        word.split_at(word.iter().rposition(|&byte| byte == b'/').map_or(0, |slash| slash + 1));
    let names_a_command = directory.is_empty()
        && before.trim_ascii_end().last().is_none_or(|last| b";&|(".contains(last));
    let mut names = if names_a_command { commands(search_path) } else { files(directory) };
    // A control code in a name would drive the terminal when the line is drawn.
    names.retain(|name| {
        name.starts_with(prefix)
            && (name[0] != b'.' || !prefix.is_empty())
            && !name.iter().any(u8::is_ascii_control)
    });
    let Some(first) = names.first() else {
        return Default::default();
    };
    let shared = (prefix.len()..first.len())
        .take_while(|&index| names.iter().all(|name| name.get(index) == Some(&first[index])));
    let mut addition = Vec::new();
    for byte in shared.map(|index| first[index]) {
        addition.extend(
            (DELIMITERS.contains(&byte) || b"\\'\"`$*?[#".contains(&byte)).then_some(b'\\'),
        );
        addition.push(byte);
    }
    if names.len() == 1 {
        let is_directory = !names_a_command && fs::is_directory(&[directory, first].concat());
        addition.push(if is_directory { b'/' } else { b' ' });
    }
    (addition, names.iter().map(|name| Escaped(name).to_string()).collect())
}

fn files(directory: &[u8]) -> Vec<Vec<u8>> {
    fs::list(if directory.is_empty() { b"." } else { directory }).unwrap_or_default()
}

fn commands(search_path: &[u8]) -> Vec<Vec<u8>> {
    let mut names: Vec<_> = text::split(search_path, b':').into_iter().flat_map(files).collect();
    names.extend(BUILTINS.iter().map(|builtin| builtin.0.as_bytes().to_vec()));
    text::sort(&mut names);
    names.dedup();
    names
}
