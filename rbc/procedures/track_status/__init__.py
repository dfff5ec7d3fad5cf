"""How the dispatcher changes what is known of the track."""
