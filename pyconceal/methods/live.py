from pyconceal.methods.papers.tree import Tree


class Live(Tree):
    name = "live"
