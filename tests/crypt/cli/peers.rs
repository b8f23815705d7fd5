//! Beside age's own program, and with keys that OpenSSH makes.

use crate::common::{MIB, Scratch, noise, text};
use crate::sample::CHUNK;

/// Content whose stream at level 1 has just `length` bytes.
fn filling(length: usize) -> Vec<u8> {
    let mut contents = (length - 200..length).map(|it| noise(it, 1));
    contents
        .find(|it| huffar::compress(it).len() == length)
        .unwrap()
}

#[test]
#[ignore = "needs age"]
fn each_opens_the_others_files_at_every_length_around_a_chunk() {
    let scratch = Scratch::new();
    scratch
        .shell("huffar keygen -o ours; age-keygen -o theirs")
        .succeeds();
    let lengths = [1, 2, 3].map(|chunks| [chunks * CHUNK - 1, chunks * CHUNK, chunks * CHUNK + 1]);
    let contents = lengths.concat().into_iter().map(filling);
    for content in contents.chain([Vec::new(), text(5 * MIB, 2)]) {
        scratch.write("a", &content);
        let script = "
            huffar -1 < a > a.hfr
            huffar -1 --recipient $(age-keygen -y ours) < a | age -d -i ours | cmp - a.hfr
            for armour in '' -a; do
                age $armour -r $(age-keygen -y theirs) < a.hfr > b
                huffar -dc -i theirs b | cmp - a
                cat b | huffar -d -i theirs | cmp - a
                huffar cat -i theirs --range 0:70K b | cmp - <(head -c 70K a)
            done";
        scratch.shell(script).succeeds();
    }
}

#[test]
#[ignore = "needs age"]
fn a_member_of_what_age_has_encrypted_is_a_seek_away() {
    let scratch = crate::sample::keyed();
    scratch.write("tree/large", noise(8 * MIB, 3));
    scratch.write("tree/small", "content");
    scratch
        .shell("huffar create - tree | age -R public > a")
        .succeeds();
    let mut file = scratch.read("a");
    file[2 * MIB..6 * MIB].fill(0);
    scratch.write("a", file);
    assert_eq!(
        scratch
            .huffar("extract -c -i key a tree/small")
            .succeeds()
            .text(),
        "content"
    );
}

#[test]
#[ignore = "needs age and ssh-keygen"]
fn ssh_keys_work_both_ways() {
    let scratch = Scratch::new();
    scratch.write("a", text(100_000, 4));
    for (kind, name) in [
        ("ed25519", "an ssh-ed25519 key"),
        ("rsa -b 2048", "an ssh-rsa key"),
    ] {
        let script = format!(
            "rm -f id*; ssh-keygen -q -t {kind} -N '' -C 'a comment' -f id
             huffar --recipient \"$(cat id.pub)\" < a | tee b | age -d -i id | huffar -d | cmp - a
             huffar < a | age -R id.pub | huffar -d -i id | cmp - a
             ssh-keygen -q -p -N swordfish -f id
             huffar -d -i id --passphrase-file <(echo swordfish) < b | cmp - a"
        );
        scratch.shell(&script).succeeds();
        scratch.huffar("cat b").exits(1).says(name);
        let wrong = scratch.pipe("cat -i id --passphrase-file - b", b"other");
        wrong.exits(1).says("id: the key's passphrase is wrong");
    }
    let script = "ssh-keygen -q -t ecdsa -N '' -f ec; cat ec.pub id.pub > all; huffar --recipients-file all a";
    scratch
        .shell(script)
        .succeeds()
        .says("all: line 1 is left out");
    scratch.huffar("-c --recipients-file ec.pub a").exits(1);
    scratch
        .huffar("cat -i ec b")
        .exits(1)
        .says("ec: of SSH keys, age takes");
}

#[test]
#[ignore = "needs age 1.3 or later, at the path in AGE_POST_QUANTUM"]
fn post_quantum_keys_work_both_ways() {
    let scratch = Scratch::new();
    scratch.write("a", text(100_000, 5));
    let script = "
        age=${AGE_POST_QUANTUM:-age}
        huffar keygen --post-quantum -o ours; $age-keygen -pq -o theirs
        for key in ours theirs; do
            $age-keygen -y $key > public
            huffar --recipients-file public < a | $age -d -i $key | huffar -d | cmp - a
            huffar < a | $age -R public | huffar -d -i $key | cmp - a
        done";
    scratch.shell(script).succeeds();
}
