import { Command } from "commander";
import { BitloomError } from "../../ir/errors.ts";
import type { GgufValue } from "../gguf/metadata.ts";
import { type GgufModel, type GgufTensorInfo, openGguf } from "../gguf/open.ts";
import { checkedHeader } from "../llama/header.ts";
import { formatBytes } from "../support/describe.ts";
import { ggmlFormats } from "../weights/ggml-formats.ts";
import { formatTable, printable } from "./table.ts";

const shownCharacters = 72;
const shownElements = 4;

function abbreviate(value: GgufValue): string {
  if (typeof value === "string") {
    return printable(JSON.stringify(value.slice(0, shownCharacters))) + (value.length > shownCharacters ? "…" : "");
  }
  if (typeof value === "number" && !Number.isInteger(value)) return String(Number(value.toPrecision(7)));
  if (typeof value !== "object") return String(value);
  const start = value.slice(0, shownElements).map(abbreviate).join(", ");
  return value.length > shownElements ? `[${start}, … ${value.length} in all]` : `[${start}]`;
}

const totalSize = (tensors: readonly GgufTensorInfo[]): string =>
  formatBytes(tensors.reduce((total, { bytes }) => total + bytes, 0));

function metadataTable({ metadata }: GgufModel): string {
  const rows = Object.entries(metadata).map(([key, value = ""]) => [printable(key), abbreviate(value)]);
  return formatTable([{ title: "Key" }, { title: "Value" }], rows);
}

function tensorTable({ tensors }: GgufModel): string {
  return formatTable(
    [{ title: "Tensor" }, { title: "Type" }, { title: "Extents" }, { title: "Size", right: true }],
    tensors.map(({ name, type, extents, bytes }) => [printable(name), type, extents.join(" × "), formatBytes(bytes)]),
  );
}

function typeTable({ tensors }: GgufModel): string {
  const rows = [...new Set(tensors.map(({ type }) => type))].map((type) => {
    const ofType = tensors.filter((tensor) => tensor.type === type);
    return [type, String(ofType.length), totalSize(ofType), ggmlFormats.has(type) ? "yes" : "no"];
  });
  return formatTable(
    [{ title: "Type" }, { title: "Tensors", right: true }, { title: "Size", right: true }, { title: "Runs" }],
    rows,
  );
}

function verdict(model: GgufModel): string {
  try {
    checkedHeader(model);
    return "bitloom generate runs this model.";
  } catch (error) {
    if (error instanceof BitloomError) return `bitloom generate refuses this file. ${printable(error.message)}`;
    throw error;
  }
}

function asJson({ version, metadata, tensors }: GgufModel): string {
  const exact = (_: string, value: unknown): unknown => (typeof value === "bigint" ? String(value) : value);
  return JSON.stringify(
    { version, metadata, tensors: tensors.map((each) => ({ ...each, runs: ggmlFormats.has(each.type) })) },
    exact,
  );
}

function asText(model: GgufModel): string {
  const summary = `GGUF version ${model.version}, ${model.tensors.length} tensors, ${totalSize(model.tensors)}`;
  return [summary, metadataTable(model), tensorTable(model), typeTable(model), verdict(model)].join("\n\n");
}

export function inspectCommand(): Command {
  return new Command("inspect")
    .description("list the metadata and tensors of a GGUF file, and which types bitloom runs")
    .argument("<file>", "path or URL of the file, or of any part of a split model")
    .option("--json", "print everything, unabridged, as JSON")
    .action(async (file: string, options: { json?: boolean }) => {
      const model = await openGguf(file);
      console.log(options.json ? asJson(model) : asText(model));
      model.dispose();
    });
}
