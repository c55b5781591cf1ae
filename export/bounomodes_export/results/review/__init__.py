"""What a person has decided about a survey: marks on its map, and another threshold."""
