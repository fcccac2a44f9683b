"""The synchrony warning: the detector, and the signs of locking that it rests on."""
