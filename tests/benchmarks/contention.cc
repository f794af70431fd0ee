// Contention in ns-3's lr-wpan: in each trial, every sender hands over one frame at a random moment in a window.
//
// Reads "nodes payload window_us trials range_m mended run", then "x y target" for each node, where the target
// is a node, -1 for a broadcast or -2 for silence. Prints receptions per frame handed over (repeats left out),
// the same from senders within the range, and the mean time in ms from the hand-over to a reported success.
#include <ns3/core-module.h>
#include <ns3/lr-wpan-module.h>
#include <ns3/mobility-module.h>
#include <ns3/network-module.h>
#include <ns3/spectrum-module.h>

#include <iostream>
#include <set>
#include <tuple>

using namespace ns3;

static std::set<std::tuple<int, int, int>> received;
static std::vector<Time> handedOver;
static double delaysMs = 0;
static int successes = 0;
static std::vector<Ptr<LrWpanPhy>> radios;

static Mac16Address AddressOf(int node) {
  uint8_t bytes[2] = {0xff, 0xff};
  if (node >= 0) bytes[0] = (node + 1) >> 8, bytes[1] = (node + 1) & 0xff;
  Mac16Address address;
  address.CopyFrom(bytes);
  return address;
}

static void Received(int node, McpsDataIndicationParams frame, Ptr<Packet>) {
  uint8_t sender[2];
  frame.m_srcAddr.CopyTo(sender);
  received.emplace(int(Simulator::Now().GetSeconds()), node, 256 * sender[0] + sender[1] - 1);
}

static void Confirmed(int node, McpsDataConfirmParams result) {
  if (result.m_status != IEEE_802_15_4_SUCCESS) return;
  delaysMs += 1000 * (Simulator::Now() - handedOver[node]).GetSeconds();
  successes++;
}

static void HandOver(Ptr<LrWpanMac> mac, int node, int target, int payload) {
  McpsDataRequestParams request;
  request.m_srcAddrMode = request.m_dstAddrMode = SHORT_ADDR;
  request.m_dstPanId = 0;
  request.m_dstAddr = AddressOf(target);
  request.m_txOptions = target >= 0 ? TX_OPTION_ACK : TX_OPTION_NONE;
  handedOver[node] = Simulator::Now();
  mac->McpsDataRequest(request, Create<Packet>(payload));
}

// Version 3.37 takes an interferer off the air without first charging its bit errors to the frame that is being
// received. The start of any signal does charge them, so an empty one is started just before each frame ends.
static void ChargeErrors() {
  auto empty = Create<SpectrumSignalParameters>();
  empty->psd = Create<SpectrumValue>(radios[0]->GetRxSpectrumModel());
  empty->duration = NanoSeconds(1);
  for (auto& radio : radios) radio->StartRx(empty);
}

static void Transmitting(Ptr<const Packet> frame) {
  Simulator::Schedule(MicroSeconds(32 * (6 + frame->GetSize()) - 1), &ChargeErrors);
}

int main() {
  int count, payload, windowUs, trials, rangeM, mended, run, frames = 0, inRange = 0;
  std::cin >> count >> payload >> windowUs >> trials >> rangeM >> mended >> run;
  RngSeedManager::SetRun(run);
  NodeContainer nodes(count);
  LrWpanHelper helper;
  NetDeviceContainer devices = helper.Install(nodes);
  auto random = CreateObject<UniformRandomVariable>();
  handedOver.resize(count);
  for (int node = 0; node < count; node++) {
    double x, y;
    int target;
    std::cin >> x >> y >> target;
    auto device = DynamicCast<LrWpanNetDevice>(devices.Get(node));
    auto place = CreateObject<ConstantPositionMobilityModel>();
    place->SetPosition(Vector(x, y, 0));
    device->GetPhy()->SetMobility(place);
    radios.push_back(device->GetPhy());
    if (mended) device->GetPhy()->TraceConnectWithoutContext("PhyTxBegin", MakeCallback(&Transmitting));
    Ptr<LrWpanMac> mac = device->GetMac();
    mac->SetPanId(0);
    mac->SetShortAddress(AddressOf(node));
    mac->SetMcpsDataIndicationCallback(MakeBoundCallback(&Received, node));
    mac->SetMcpsDataConfirmCallback(MakeBoundCallback(&Confirmed, node));
    for (int trial = 1; target > -2 && trial <= trials; trial++, frames++)
      Simulator::Schedule(Seconds(trial) + MicroSeconds(random->GetInteger(0, windowUs - 1)), &HandOver, mac,
                          node, target, payload);
  }
  Simulator::Run();
  for (auto [trial, node, sender] : received)
    inRange += radios[node]->GetMobility()->GetDistanceFrom(radios[sender]->GetMobility()) <= rangeM;
  std::cout << double(received.size()) / frames << " " << double(inRange) / frames << " "
            << delaysMs / successes << "\n";
  Simulator::Destroy();
}
