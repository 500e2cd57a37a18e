from pyconceal.methods.papers.tree import Tree


class Best(Tree):
    name = "best"
