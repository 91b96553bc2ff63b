import { button, card, html, row, setText, stack, table } from "../dom.js";
import { brief } from "../format.js";
import { entry, label } from "../widgets.js";

async function copy(element, text, said) {
  try {
    await navigator.clipboard.writeText(text);
    setText(said, `Copied ${text}`);
  } catch {
    // Without TLS a browser gives another machine's page no clipboard.
    getSelection().selectAllChildren(element);
    setText(said, document.execCommand("copy") ? `Copied ${text}` : "Selected; now copy it");
  }
}

export function tags(screen, unit) {
  const said = html("span", { class: "note", role: "status" });
  const copier = (text, what) =>
    button(text, ({ target }) => copy(target, text, said), { class: "copy", title: `Copy the ${what}` });
  const line = (tag) => {
    const { unit_id: unitId, table: home, address, type } = tag.modbus;
    return row(
      label(tag), entry(screen, unit, tag.name),
      tag.kind === "float" && html("span", { class: "quiet" }, `${brief(tag.low)} to ${brief(tag.high)}`),
      copier(tag.node_id, "NodeId"),
      // A unit with register aliases may serve no standard map.
      unitId != null && [copier(String(address), "zero-based address"), html("span", { class: "quiet" }, ` ${home}, ${type}, unit ${unitId}`)]);
  };
  const rows = unit.tags.map((tag) => {
    const text = [tag.node_id, tag.description, tag.modbus.table, tag.modbus.address].join(" ").toLowerCase();
    return [line(tag), text];
  });
  const count = html("span", { class: "note" });
  const search = html("input", { type: "search", class: "long", "aria-label": "Search the tags", placeholder: "Search" });
  const filter = () => {
    const terms = search.value.toLowerCase().split(/\s+/);
    for (const [element, text] of rows) element.hidden = !terms.every((term) => text.includes(term));
    setText(count, `${rows.filter(([element]) => !element.hidden).length} of ${rows.length} tags`);
  };
  search.addEventListener("input", filter);
  filter();
  return stack(
    html("div", { class: "toolbar" }, search, count, said),
    card("", table(["Tag", "Value", "Range", "OPC UA NodeId", "Modbus address"], rows.map(([element]) => element))));
}
