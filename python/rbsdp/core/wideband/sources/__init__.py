"""The one place where a source is born, refined, dropped and known again."""
