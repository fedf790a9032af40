"""The committed ABI and bytecode."""

from eth_tester import EthereumTester, PyEVMBackend
from web3 import EthereumTesterProvider, Web3

from quotaflow.chain.abi import CONTRACTS, artifact


def test_stock_web3_and_eth_tester_deploy_the_artifacts():
    web3 = Web3(EthereumTesterProvider(EthereumTester(PyEVMBackend())))
    someone = web3.eth.accounts[1]
    arguments = {
        "Registry": (someone, 900_000, True),
        "Credits": (someone, someone),
        "Market": (someone, someone, someone),
        "Planning": (someone, bytes(32)),
        "TestCurrency": (),
    }
    for name in CONTRACTS:
        ours = artifact(name)
        factory = web3.eth.contract(abi=ours.abi, bytecode=ours.bytecode)
        sent = factory.constructor(*arguments[name]).transact({"gas": 8_000_000})
        code = bytes(web3.eth.get_code(web3.eth.get_transaction_receipt(sent)["contractAddress"]))
        assert ours.is_deployed_as(code)
        assert not ours.is_deployed_as(code[:5] + bytes([code[5] ^ 1]) + code[6:])
