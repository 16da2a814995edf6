"""Every pair of features, held against simulation or refused by name."""
