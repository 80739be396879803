# Sourced by the other scripts.

# Installs those of the named Debian packages that are missing.
apt_install() {
    local missing=() as_root=() package
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing system packages: ${missing[*]}"
    if [ "$(id -u)" != 0 ]; then
        command -v sudo >/dev/null || { echo "Install them as root, then run this again." >&2; exit 1; }
        as_root=(sudo)
    fi
    # Another apt may be at work, and `update` does not wait for its lock.
    local attempt errors
    for attempt in {1..60}; do
        errors=$("${as_root[@]}" env LC_ALL=C apt-get update -qq 2>&1) && break
        [[ $errors == *lock* && $attempt -lt 60 ]] || { echo "$errors" >&2; exit 1; }
        sleep 5
    done
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get -o DPkg::Lock::Timeout=600 install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}
