"""Reading text as people save it, and writing files so that nothing of theirs is lost."""
