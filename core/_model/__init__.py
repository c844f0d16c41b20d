"""The plugin contract, and the compilation of plugins' blocks into one program."""
