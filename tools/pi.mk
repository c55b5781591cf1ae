# Install the offline bundle into a Debian arm64 root and fly from it under qemu-user.
# Needs root, debootstrap and qemu-user-static. PI_SUITE=bookworm checks Python 3.11.
PI_SUITE ?= trixie
PI_ROOT = build/arm64-$(PI_SUITE)

$(PI_ROOT)/emulated/python3:
	tools/arm64_root.sh $(PI_SUITE) $(PI_ROOT)

.PHONY: pi-check
pi-check: $(PI_ROOT)/emulated/python3
	tools/emulated_flight.sh $(BIN) $(PI_ROOT) build/pi-check-$(PI_SUITE)
