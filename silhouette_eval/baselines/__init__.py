"""Other people's methods, in the same shape as ours, so that one stream drives them all."""
