"""The best track that a whole log allows. Nothing else in the engine looks ahead, or imports this."""
