"""The language server: checks an editor's unsaved text, and marks it. See docs/editors.md."""
