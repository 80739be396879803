"""The page that shows and steers `rbsdp serve`."""
