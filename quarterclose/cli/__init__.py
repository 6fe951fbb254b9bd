"""The command line. Heavy libraries load inside commands, so help answers at once."""
