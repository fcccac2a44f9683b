"""The dialogs that say what a study is about."""
