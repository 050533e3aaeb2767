"""The one owner of what is known of each switch and link."""
