"""Result tables: how they are made, published and queried."""
