fn main() -> std::process::ExitCode {
    joust::main()
}
