//! Each kernel against ISA-L.

use crate::common::{Scratch, noise};

#[test]
#[ignore = "needs Python and ISA-L"]
fn a_sidecar_has_the_parity_that_isa_l_computes() {
    let scratch = Scratch::new();
    scratch.write("oracle.py", include_str!("oracle.py"));
    for (length, percent) in [
        (1, 5),
        (700_001, 1),
        (3_000_000, 5),
        (2_500_000, 17),
        (6_000_000, 50),
        (30_000_001, 5),
    ] {
        scratch.write("a", noise(length, 1));
        for kernel in huffar::cpu::kernels() {
            let script = format!(
                "HUFFAR_KERNEL={kernel} huffar protect -f --parity {percent} a; python3 oracle.py"
            );
            scratch.shell(&script).succeeds();
        }
    }
}
