"""The command line. Each command imports the numerical code only once it runs."""
