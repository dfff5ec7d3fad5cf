"""How far each train may go, and the messages that say so."""
