"""How often to test a valve whose failures stay hidden: Lee, Barros, Lundteigen and Paltrinieri's model."""
