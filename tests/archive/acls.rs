//! An ACL agrees with those of other programs, and its mask never becomes the group's rights.

use std::os::unix::fs::MetadataExt;

use crate::common::{MIB, Scratch, noise};
use crate::fixtures::RawTar;

/// A `tree` whose members' groups have less than their masks.
fn guarded() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("tree/large", noise(2 * MIB, 1));
    let script = "cd tree; mkdir d; echo secret | tee small > linked; ln linked other; mkfifo ../fifo
                  chmod 600 small linked ../fifo; chmod 640 large; chmod 700 d
                  setfacl -m u:12345:rwx,u:root:r,g:root:w small linked large d ../fifo; setfacl -dm u:12345:r d";
    scratch.shell(script).succeeds();
    scratch
}

fn modes<const N: usize>(scratch: &Scratch, names: [&str; N]) -> [u32; N] {
    names.map(|name| scratch.path(name).metadata().unwrap().mode() & 0o777)
}

/// Extracts what `create` writes, with and without its ACLs.
#[track_caller]
fn check(scratch: &Scratch, create: &str, has_acls: bool) {
    let script = format!(
        "rm -rf plain full; {create} > a.hfr; huffar verify a.hfr
         huffar extract --no-xattrs a.hfr -C plain; huffar extract a.hfr -C full"
    );
    scratch.shell(&script).succeeds();
    let names = ["small", "linked", "other", "large", "d"].map(|name| format!("plain/tree/{name}"));
    let found = modes(scratch, names.each_ref().map(String::as_str));
    assert_eq!(found, [0o600, 0o600, 0o600, 0o640, 0o700], "{create}");
    let acls = |root| {
        scratch
            .shell(&format!("cd {root}; getfacl -n tree/*"))
            .succeeds()
            .text()
    };
    assert_eq!(
        acls("full"),
        acls(if has_acls { "." } else { "plain" }),
        "{create}"
    );
}

#[test]
#[ignore = "needs setfacl"]
fn compressed_files_and_archives_give_the_group_its_own_rights() {
    let scratch = guarded();
    check(&scratch, "huffar create --no-xattrs - tree", false);
    check(&scratch, "huffar create - tree", true);
    let listing = scratch
        .shell("huffar create - tree/other tree/linked fifo | huffar list -l - | cut -c 1-10");
    assert_eq!(listing.text(), "prw-------\n-rw-------\nhrw-------\n");

    let script = "umask 0; huffar compress tree/small -o one; huffar compress tree/large -o two
                  setfacl -m u:12345:rw two; huffar decompress two -o three; huffar create -f tree/small one";
    scratch.shell(script).succeeds();
    assert_eq!(
        modes(&scratch, ["one", "three", "tree/small"]),
        [0o600, 0o640, 0o600]
    );
}

#[test]
#[ignore = "needs setfacl and bsdtar"]
fn acls_from_both_tars_are_restored() {
    let scratch = guarded();
    for tar in [
        "tar --acls",
        "tar --acls --numeric-owner",
        "tar --acls --xattrs --xattrs-include='*'",
        "bsdtar --format=pax --acls",
    ] {
        check(&scratch, &format!("{tar} -cf - tree | huffar"), true);
    }
}

#[test]
#[ignore = "needs setfattr and bsdtar"]
fn attributes_from_both_tars_keep_their_names() {
    let scratch = Scratch::new();
    let script = "touch f; setfattr -n 'user.a b%41=é' -v 0x000aff10 f; setfattr -n user.empty f; getfattr -d f";
    let expected = scratch.shell(script).succeeds().text();
    let bsdtar = |form| format!("bsdtar --format=pax --options xattrheader={form}");
    for tar in [
        "tar".into(),
        bsdtar("ALL"),
        bsdtar("SCHILY"),
        bsdtar("LIBARCHIVE"),
    ] {
        let script = format!(
            "{tar} --xattrs -cf - f | huffar | huffar extract -f --xattrs - -C out; cd out; getfattr -d f"
        );
        assert_eq!(scratch.shell(&script).succeeds().text(), expected, "{tar}");
    }
}

#[test]
fn what_cannot_be_restored_is_named_and_gives_the_group_nothing() {
    let scratch = Scratch::new();
    let file = |tar: RawTar, name| tar.member(b'0', name, "", 0o660, b"");
    let acl = "user::rw-,user:no one at all:rw-,group::---,mask::rw-,other::---";
    let tar = file(
        RawTar::default().record(b'x', "SCHILY.acl.access", acl),
        "stranger",
    );
    let tar = file(
        tar.member(
            b'A',
            "acl",
            "",
            0o644,
            format!("1000005\0{acl}\0").as_bytes(),
        ),
        "solaris",
    );
    let tar = file(
        tar.record(b'x', "SCHILY.acl.ace", "owner@:rw::allow"),
        "nfs",
    );
    let tar = file(tar.record(b'x', "LIBARCHIVE.xattr.user.a", "?"), "garbled");
    file(
        tar.record(b'x', "SCHILY.xattr.com.apple.provenance", "1"),
        "mac",
    )
    .save(&scratch);

    scratch
        .huffar("extract --no-xattrs a.hfr -C plain")
        .succeeds();
    let run = scratch
        .huffar("extract --xattrs a.hfr -C full")
        .exits(3)
        .says("5 losses");
    run.says("no user or group 'no one at all'")
        .says("nfs: some of its attributes are not kept: SCHILY.acl.ace")
        .says("LIBARCHIVE.xattr.user.a")
        .says("com.apple.provenance");
    let names = [
        "plain/stranger",
        "full/stranger",
        "plain/solaris",
        "full/solaris",
        "full/mac",
    ];
    assert_eq!(modes(&scratch, names), [0o600, 0o600, 0o600, 0o600, 0o660]);
}

#[test]
#[ignore = "needs setfacl and bsdtar"]
fn acls_alone_agree_with_gnu_tar_and_bsdtar_in_both_directions() {
    let scratch = guarded();
    check(&scratch, "huffar create --no-xattrs --acls - tree", true);
    let script = "setfattr -n user.note -v x tree/small; getfacl -n tree/* > expected
        agree() { rm -rf out; mkdir out; $1 -C out < a.tar; (cd out; getfacl -n tree/*) | diff - expected
                  huffar compare --acls a.tar -C out; test -z \"$(getfattr -d out/tree/small)\"; }
        for flags in --acls '--acls --by-name'; do
            for writer in 'tar --acls --xattrs' 'bsdtar --acls'; do $writer -cf a.tar tree; agree \"huffar x - $flags\"; done
        done
        huffar c - tree --no-xattrs --acls | huffar -d > a.tar
        for reader in 'tar --acls -xpf -' 'bsdtar --acls -xpf -' 'huffar x - --acls'; do agree \"$reader\"; done
        huffar c - tree | huffar -d > b.tar
        for reader in 'tar --acls --xattrs' 'bsdtar --acls --xattrs'; do
            mkdir both; $reader -xpf b.tar -C both 2>&1 | cmp - /dev/null; huffar compare --xattrs b.tar -C both; rm -r both
        done
        setfacl -m u:777:r out/tree/large; huffar compare a.tar -C out
        huffar compare --acls a.tar -C out || true";
    let differences = scratch.shell(script).succeeds().text();
    assert_eq!(
        differences,
        "tree/large: extended attributes or ACLs differ\n"
    );
}

#[test]
#[ignore = "needs setfacl"]
fn a_transfer_carries_a_changed_acl_and_keeps_the_mask_of_a_touched_file() {
    let script = "for change in true 'setfacl -m u:777:r tree/large' 'touch tree/*'; do eval $change
            huffar send tree --listen 127.0.0.1:0 | { read -r ticket; huffar receive -f -C out $ticket; }
            getfacl -n tree/* | diff - <(cd out; getfacl -n tree/*)
        done";
    guarded().shell(script).succeeds().says("skipped");
}
