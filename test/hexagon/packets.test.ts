import { expect, test } from "vitest";
import { type Instruction, instruction, type Packet } from "../../backends/hexagon/isa/code.ts";
import { operandFault } from "../../backends/hexagon/isa/operands.ts";
import { packetFault } from "../../backends/hexagon/isa/packet.ts";
import { printPacket } from "../../backends/hexagon/isa/print.ts";
import { definitionOf } from "../../backends/hexagon/isa/table.ts";
import { assemblerErrors } from "./qemu.ts";
import { allForms, Dice, packetMaker } from "./random-code.ts";

const seed = Number(process.env.BITLOOM_SEED ?? 1);

function randomPackets(count: number, wanted: (packet: Packet) => boolean): Packet[] {
  const dice = new Dice(seed);
  const make = packetMaker(dice, allForms);
  const packets: Packet[] = [];
  while (packets.length < count) {
    const packet = { instructions: make(), endloop0: dice.below(8) === 0, endloop1: dice.below(12) === 0 };
    if (wanted(packet)) packets.push(packet);
  }
  return packets;
}

/** The label is far from most packets, so the assembler needs every extender that it may. */
const assembly = (packets: readonly Packet[]): string =>
  `${packets.map((each) => printPacket(each)).join("\n")}\ntarget: nop\n`;

test("the assembler takes every packet that fits", (context) => {
  const packets = randomPackets(20_000, (packet) => !packetFault(packet.instructions, packet));
  const errors = [...assemblerErrors(context, assembly(packets))];
  expect(errors.map(([line, message]) => `${printPacket(packets[line - 1])}: ${message}`)).toEqual([]);
});

test("the assembler refuses packets that lack slots or HVX resources", (context) => {
  // It can make room by fusing scalar instructions, which these packets do not have.
  const packets = randomPackets(
    1000,
    ({ instructions }) =>
      instructions.every((each) => definitionOf(each).isVector) && /^too few/.test(packetFault(instructions) ?? ""),
  );
  const errors = assemblerErrors(context, assembly(packets));
  expect(packets.filter((_, at) => !errors.has(at + 1)).map((each) => printPacket(each))).toEqual([]);
});

test("a lookup and a widening add leave room for a .tmp load, but not for a plain one", () => {
  const work = [instruction("VV.h=vlut16(V.b,V.h,R)", 2, 0, 1, 0), instruction("VV.w+=vadd(V.h,V.h)", 4, 6, 7)];
  const load = instruction("V=vmem(R++#)", 0, 1, 1);
  expect(packetFault([...work, { ...load, modifier: "tmp" }])).toBeUndefined();
  expect(packetFault([...work, load])).toBe("too few HVX resources");
});

test("an extender takes a word", () => {
  const adds = (last: number): Instruction[] =>
    [1, 2, 3, last].map((value, at) => instruction("R=add(R,#)", at, at, value));
  expect(packetFault(adds(32767))).toBeUndefined();
  expect(packetFault(adds(32768))).toBe("more than four words");
});

test("operands that cannot be encoded are named", () => {
  expect(operandFault(instruction("V=valign(V,V,R)", 0, 1, 2, 8))).toBe("operand 3 cannot be 8");
  expect(operandFault(instruction("RR=RR", 1, 2))).toBe("operand 0 cannot be 1");
  expect(operandFault(instruction("V=vmem(R+#)", 0, 0, 8))).toBe("operand 2 cannot be 8");
});
