"""The delay-mpc command line, one module per command."""
