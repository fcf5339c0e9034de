fn main() -> std::process::ExitCode {
    twigdb_cli::run()
}
