/** Makes every lowering in this process check the IR after each pass. */
import { verifyPassesWith } from "../../ir/lower/lower.ts";
import { verify } from "../../ir/lower/verify.ts";

verifyPassesWith(verify);
