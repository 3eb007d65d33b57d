"""The subcommands and their flags. Heavy imports stay inside the functions, so that --help is quick."""
