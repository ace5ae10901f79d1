"""Tables in text files, as people and loggers save them."""
