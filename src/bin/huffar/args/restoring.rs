//! The flags that say which attributes of members are restored.

use huffar::archive::Options;

// Which attributes are restored, or compared.
#[derive(Debug, Clone, Copy, clap::Args)]
#[command(next_help_heading = "Attributes")]
pub(crate) struct Restoring {
    /// Restore owners, devices and all attributes
    ///
    /// This restores owners, modes with their set-id bits, devices, and all extended attributes.
    #[arg(long)]
    all: bool,
    /// Restore user and group; usually needs root
    ///
    /// That is the default when root extracts a huffar archive.
    #[arg(long, alias = "same-owner")]
    owners: bool,
    /// Do not restore user and group, even as root
    #[arg(long, overrides_with = "owners")]
    no_same_owner: bool,
    /// Match users and groups by name, not by id
    ///
    /// The id is still used if this system does not know the name.
    #[arg(long)]
    by_name: bool,
    /// Restore all extended attributes and ACLs
    ///
    /// This includes file capabilities. By default, ACLs and user.* attributes are restored from a
    /// huffar archive, and none from another program's tar.
    #[arg(long)]
    xattrs: bool,
    /// Restore no extended attributes or ACLs
    #[arg(long, overrides_with = "xattrs")]
    no_xattrs: bool,
    /// Restore ACLs, even from another program's tar
    #[arg(long)]
    acls: bool,
    /// Restore set-user-id and set-group-id bits
    #[arg(long)]
    set_id: bool,
    /// Restore device files; needs root
    #[arg(long)]
    devices: bool,
}

impl Restoring {
    pub(crate) fn apply(self, options: Options) -> Options {
        let options = options
            .by_name(self.by_name)
            .set_id(self.set_id || self.all)
            .devices(self.devices || self.all);
        let options = switch(options, Options::same_permissions, self.all, false);
        let (owners, xattrs) = (self.owners || self.all, self.xattrs || self.all);
        let options = switch(options, Options::owners, owners, self.no_same_owner);
        let options = switch(options, Options::xattrs, xattrs, self.no_xattrs);
        switch(options, Options::acls, self.acls, false)
    }
}

/// Leaves the library's default for a `setting`, unless a flag turns it `on` or `off`. Off wins.
pub(crate) fn switch(
    options: Options,
    setting: fn(Options, bool) -> Options,
    on: bool,
    off: bool,
) -> Options {
    match on || off {
        true => setting(options, !off),
        false => options,
    }
}

// Whether the umask applies to the modes in an archive.
#[derive(Debug, Clone, Copy, clap::Args)]
pub(crate) struct Permissions {
    /// Ignore the umask, even for another program's tar
    ///
    /// That is the default for huffar's archives, and for root.
    #[arg(short = 'p', long, alias = "preserve-permissions")]
    same_permissions: bool,
    /// Apply the umask, even for a huffar archive
    #[arg(long, overrides_with = "same_permissions")]
    no_same_permissions: bool,
}

impl Permissions {
    pub(crate) fn apply(self, options: Options) -> Options {
        let (on, off) = (self.same_permissions, self.no_same_permissions);
        switch(options, Options::same_permissions, on, off)
    }
}
