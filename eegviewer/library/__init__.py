"""The names that `import eegviewer` offers to scripts. Each calls a job."""
