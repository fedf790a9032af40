// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.39;

import {Accounts} from "../src/Accounts.sol";
import {Credits} from "../src/Credits.sol";
import {Market} from "../src/Market.sol";
import {Registry} from "../src/Registry.sol";

/// @dev The cheatcodes of halmos that the proofs use.
interface Halmos {
    function assume(bool condition) external pure;
    function prank(address sender) external;
    function etch(address account, bytes calldata code) external;
    function setArbitraryStorage(address account) external;
    function load(address account, bytes32 slot) external view returns (uint256);
    function store(address account, bytes32 slot, bytes32 value) external;
    function envBytes(string calldata name) external view returns (bytes memory);
    function randomUint(uint256 bits) external view returns (uint256);
    function randomAddress() external view returns (address);
    function randomBool() external view returns (bool);
    function randomBytes(uint256 length) external view returns (bytes memory);
}

Halmos constant vm = Halmos(address(uint160(uint256(keccak256("hevm cheat code")))));

/// @dev The committed bytecode, on storage in which every slot is unknown. To halmos a "random"
/// value is a symbol, which stands for every value at once.
abstract contract Symbolic {
    Registry internal constant REGISTRY = Registry(address(0x1001));
    Credits internal constant CREDITS = Credits(address(0x1002));
    Market internal constant MARKET = Market(address(0x1003));
    address internal constant SHIPPING = address(0x1004);
    address internal constant CURRENCY = address(0x1005);
    Accounts internal constant ACCOUNTS = Accounts(address(0x1006));

    /// @dev Run a constructor elsewhere and keep only the code, so nothing that it stored is known.
    function _install(string memory name, address where, bytes memory arguments) internal {
        bytes memory code = bytes.concat(vm.envBytes(name), arguments);
        address made;
        assembly {
            made := create(0, add(code, 32), mload(code))
        }
        require(made != address(0), name);
        vm.etch(where, made.code);
        vm.setArbitraryStorage(where);
    }

    /// @dev A call that reverts changes nothing, so only those that succeed are followed.
    function _succeeds(address sender, address target, bytes memory call) internal {
        vm.prank(sender);
        (bool done,) = target.call(call);
        vm.assume(done);
    }

    /// @dev Word `word` of the struct under `key` in the mapping at slot `slot`.
    function _slot(uint256 slot, uint256 key, uint256 word) internal pure returns (bytes32) {
        unchecked {
            return bytes32(uint256(keccak256(abi.encode(key, slot))) + word);
        }
    }

    /// @dev `&&` and `||` would each fork the path, and halmos asks the solver once for each path.
    function _both(bool one, bool other) internal pure returns (bool both) {
        assembly {
            both := and(one, other)
        }
    }

    function _implies(bool premise, bool claim) internal pure returns (bool) {
        return !_both(premise, !claim);
    }

    function _text() internal view returns (string memory) {
        return string(vm.randomBytes(8));
    }
}

/// @dev A contract that accepts every call, and answers with unknown words.
contract Anything {
    fallback(bytes calldata) external returns (bytes memory) {
        return abi.encode(vm.randomUint(256), vm.randomUint(256), vm.randomUint(256));
    }
}
