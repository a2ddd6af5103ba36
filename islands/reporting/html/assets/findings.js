// What the front gains over the baseline, what holds it back, and which variables matter.

function showFindings(selection, { baseline, binding }) {
  if (!baseline.length && !binding.length) return;
  showSection("findings");
  const [outcome, ...gains] = baseline;
  const item = (sentence) => element("li", {}, withDesignLink(selection, sentence));
  fill(
    byId("gains"),
    element("h2", {}, "Against the baseline"),
    element("p", { className: "lead" }, outcome),
    element("ul", {}, gains.map(item)),
  ).hidden = !baseline.length;
  fill(
    byId("binding"),
    element("h2", {}, "What decides the front"),
    element("ul", {}, binding.map(item)),
  ).hidden = !binding.length;
}

/** A sentence that begins with a design gets a button that shows it. */
function withDesignLink(selection, sentence) {
  const [words, id] = sentence.match(/^Design (\d+)/) ?? [];
  const row = selection.designs.id.values.indexOf(Number(id));
  if (row < 0) return sentence;
  const onclick = () => {
    selection.choose(row);
    byId("details").scrollIntoView({ block: "nearest" });
  };
  return [element("button", { className: "link", onclick }, words), sentence.slice(words.length)];
}

function showImportance({ importance, live }) {
  showSection("importance");
  if (!importance) {
    const [reason, verb] = live
      ? ["This is added when the run ends. To see it now, run ", "importance"]
      : ["This takes some seconds to work out, so the run did not wait for it. To add it, run ", "report"];
    fill(byId("importance-note"), reason, element("code", {}, `islands ${verb} DIR`), " on this run's folder.");
    return;
  }
  const { variables, outputs, shares, r2, isRough, doubts, notes } = importance;
  const known = indices(outputs.length).filter((k) => shares[0][k] !== null);
  fill(byId("importance-doubts"), doubts.join(" "));
  fill(
    byId("importance-note"),
    known.length > 0 && [
      "Each variable's share of each result's variance, over the whole range of the variables. ",
      "What several cause together counts for each, so a column may add up to over 100%. ",
      "The shares come from a model of the run; its R² is 1 if it predicts unseen designs exactly. ",
    ],
    notes.join(" "),
  );
  if (!known.length) return;
  const total = (j) => sum(known.map((k) => shares[j][k]));
  const order = indices(variables.length).sort((a, b) => total(b) - total(a));
  const style = `width: ${100 / known.length}%`;
  const cell = (content, k) => element("td", { className: `text ${isRough[k] ? "rough" : ""}`, style }, content);
  const label = (name) =>
    element("th", { className: "text", title: name }, withBreaks(folded(name, 16)));
  const line = (j) =>
    element(
      "tr",
      {},
      label(variables[j]),
      known.map((k) => cell([`${Math.round(100 * shares[j][k])}%`, meter(shares[j][k])], k)),
    );
  const quality = (k) => cell([r2[k], isRough[k] && element("small", {}, "rough")], k);
  fill(
    byId("shares"),
    element("thead", {}, element("tr", {}, label(""), known.map((k) => label(outputs[k])))),
    element("tbody", {}, order.map(line)),
    element("tfoot", {}, element("tr", {}, label("R² of the model"), known.map(quality))),
  ).style.maxWidth = `${200 + 260 * known.length}px`;
}
