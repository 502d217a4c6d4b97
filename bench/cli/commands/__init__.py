"""One module per command. Its function `command` gets the values of its flags."""
