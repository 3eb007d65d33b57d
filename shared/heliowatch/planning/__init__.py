"""From what is known or assumed of a site to its cleaning plan, its zones' order and its investments."""
