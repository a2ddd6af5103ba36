# Writes mesh.inp: the bracket as n × 4n elements of eight nodes, given n, root, middle and tip.
function node(i, j) { return 1 + i * (2 * n + 1) + j }
function put(line) { print line > "mesh.inp" }
BEGIN {
  put("*NODE, NSET=NALL")
  for (i = 0; i <= 8 * n; i++) {
    x = 50 * i / n
    depth = x < 200 ? root + (middle - root) * x / 200 : middle + (tip - middle) * (x - 200) / 200
    for (j = 0; j <= 2 * n; j++)
      if (i % 2 + j % 2 < 2) put(sprintf("%d, %.9f, %.9f", node(i, j), x, depth * (j / (2 * n) - 1)))
  }
  put("*ELEMENT, TYPE=CPS8, ELSET=PLATE")
  for (i = 0; i < 8 * n; i += 2)
    for (j = 0; j < 2 * n; j += 2)
      put(++count ", " node(i, j) ", " node(i + 2, j) ", " node(i + 2, j + 2) ", " node(i, j + 2) ", " \
        node(i + 1, j) ", " node(i + 2, j + 1) ", " node(i + 1, j + 2) ", " node(i, j + 1))
  put("*NSET, NSET=WALL, GENERATE\n1, " node(0, 2 * n))
  put("*NSET, NSET=TIP\n" node(8 * n, n))
  # The elements along the whole top edge, and along its outer quarter.
  put("*ELSET, ELSET=TOP, GENERATE\n" n ", " count ", " n)
  put("*ELSET, ELSET=OUTER, GENERATE\n" 3 * n * n + n ", " count ", " n)
}
