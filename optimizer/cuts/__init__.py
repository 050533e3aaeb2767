"""Valid inequalities: what every set of links that works must satisfy."""
