"""The search: propose, fit, select, track. docs/architecture.md has the outline."""
