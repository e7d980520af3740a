//! The `oldfs` command. Its work is in the library's `command` module.

fn main() -> std::process::ExitCode {
    oldfs::command::main()
}
