"""One call of a walk kernel on a prepared graph, on one device or shared among several."""
